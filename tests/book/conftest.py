import os
import subprocess
import sys
from pathlib import Path

import pytest
from book_build import STAMP, fingerprint

from tests.helpers.browsing import CHROMIUM, LIGHTEST, chromium
from tests.helpers.chapters import ROOT


@pytest.fixture(scope="session")
def browser():
    if CHROMIUM is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("The browser tests need Chromium on the PATH.")
    with chromium(LIGHTEST) as browser:
        yield browser


@pytest.fixture(scope="session")
def build():
    """Give a function that builds the book in a folder, as `make book` or `make page` does."""

    def build(root: Path, chapter: str = "") -> subprocess.CompletedProcess:
        command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
        command += [str(root), "--warningiserror", "--keep-going", *["--all"] * (not chapter)]
        env = os.environ | {"MPO_TEACH_CHAPTER": chapter}
        return subprocess.run(
            command, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
        )

    return build


@pytest.fixture(scope="session")
def site(browser, build):
    """Give the folder of the HTML book, built again unless its sources are just as they were."""
    stamp, folder = ROOT / "_build" / STAMP, ROOT / "_build/html"
    if not (folder.is_dir() and stamp.is_file() and stamp.read_text() == fingerprint(ROOT)):
        result = build(ROOT)
        assert result.returncode == 0, result.stdout
    return folder
