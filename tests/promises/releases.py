"""The releases, oldest first, as they stand in the repository's history."""

import io
import subprocess
import zipfile

from tests.helpers.chapters import ROOT

RELEASES = ["ed73a01", "eecec81"]


def unpack(commit, folder):
    """Put the package and the book of a release into a folder."""
    command = ["git", "archive", "--format=zip", commit, "mpo_teach", "book"]
    zipfile.ZipFile(io.BytesIO(subprocess.check_output(command, cwd=ROOT))).extractall(folder)
