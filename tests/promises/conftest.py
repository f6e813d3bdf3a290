"""Each release, taken from the repository's history, so that its own code makes what users hold."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.promises.releases import RELEASES, unpack


@dataclass
class Release:
    folder: Path

    def python(self, *arguments) -> str:
        """Run Python with this release as `mpo_teach`, and return what it prints."""
        env = os.environ | {"PYTHONPATH": str(self.folder)}
        command = [sys.executable, *map(str, arguments)]
        return subprocess.check_output(command, cwd=self.folder, env=env, encoding="utf-8")


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    release = Release(tmp_path_factory.mktemp("release"))
    try:
        unpack(request.param, release.folder)
    except subprocess.CalledProcessError:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"These tests need commit {request.param}. Use a clone with the whole history.")
    loaded = release.python("-c", "import mpo_teach; print(mpo_teach.__file__)")
    assert Path(loaded.strip()).is_relative_to(release.folder)
    return release
