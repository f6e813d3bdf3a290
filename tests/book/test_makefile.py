"""The Makefile's choice of Python, tried with no network: stand-ins play Python and pip."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat import v4

from tests.helpers.chapters import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")
TOO_OLD = "exit 1"  # which is how Python 3.9 answers the question about its version
RECENT = '[ "$2" != venv ] || { rm -r .venv; mkdir -p .venv/bin; cp "$0" .venv/bin/python; }'


def program(path, line):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


def install(folder, python):
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    program(folder / "tools/python3", python)
    path = {"PATH": f"{folder / 'tools'}{os.pathsep}{os.environ['PATH']}", "MAKEFLAGS": ""}
    command = ["make", "PYTHON=python3", ".venv/installed"]
    return subprocess.run(command, cwd=folder, env=os.environ | path, capture_output=True)


def test_an_old_python_gets_a_plain_message_and_leaves_nothing(tmp_path):
    result = install(tmp_path, TOO_OLD)
    assert result.returncode and b"needs Python 3.11 to 3.14" in result.stderr
    assert not (tmp_path / ".venv").exists()


def test_a_stale_environment_is_made_again(tmp_path):
    for name in ("python", "python3"):
        program(tmp_path / ".venv/bin" / name, TOO_OLD)
    assert install(tmp_path, RECENT).returncode == 0
    assert RECENT in (tmp_path / ".venv/bin/python").read_text()


def test_git_shows_a_changed_notebook_as_plain_text(tmp_path):
    def git(*words):
        return subprocess.check_output(["git", *words], cwd=tmp_path, encoding="utf-8")

    def write(text):
        nbformat.write(v4.new_notebook(cells=[v4.new_markdown_cell(text)]), tmp_path / "a.ipynb")

    git("init")
    assert install(tmp_path, RECENT.replace("rm -r", "rm -rf")).returncode == 0
    program(tmp_path / ".venv/bin/python", f'exec "{sys.executable}" "$@"')
    shutil.copytree(ROOT / "book/_ext", tmp_path / "book/_ext")
    shutil.copy(ROOT / ".gitattributes", tmp_path)
    write('The "mean"\nis $\\bar g$.')
    git("add", "a.ipynb")
    write('The "mean"\nis $\\bar w$.')
    assert git("diff").endswith(' %% markdown\n The "mean"\n-is $\\bar g$.\n+is $\\bar w$.\n')
