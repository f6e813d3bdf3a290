"""Open a folder in JupyterLab, with the defaults in book/_lab, which suit a reader.

They hold for this server only. What the user has chosen in JupyterLab's settings wins over them.
One raises Tornado's limit of 10 MiB on a message, since chapter 10's upload travels as one.
"""

import os
import sys
from pathlib import Path

from mpo_teach.classroom.book import book_folder

FIRST_PAGE = "00-welcome.ipynb"


def open_lab(folder: Path, options: list[str]) -> None:
    """Run JupyterLab on the first page, with these further options, until it is stopped."""
    from jupyterlab.labapp import LabApp

    folders = [os.environ.get("JUPYTER_CONFIG_PATH"), str(book_folder() / "_lab")]
    os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, folders))
    start = [f"--ServerApp.root_dir={folder}", f"--LabApp.default_url=/lab/tree/{FIRST_PAGE}"]
    LabApp.launch_instance([*start, *options])


if __name__ == "__main__":  # `make lab`, which opens the repository's own notebooks
    open_lab(Path(sys.argv[1]).absolute(), sys.argv[2:])
