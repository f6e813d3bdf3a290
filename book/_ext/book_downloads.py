"""Put what a reader needs to run the book into the site: the wheel, and the notebooks."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from book_html import html
from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx

from mpo_teach.classroom.book import NOTEBOOKS

FOLDER = "downloads"
RUNNING = "book/reference/running"  # offers the files, wherever it names one as code
BOOK = "mpo-book"  # the folder in the zip file, and the one that `mpo-teach lab` opens


def offer_files(app: Sphinx, name: str, template: str, context: dict, tree: Any) -> None:
    """Turn the names of the wheel and the zip file into links to them."""
    if name == RUNNING:
        body = html(context["body"])
        for code in body.select("code.literal"):
            if code.text.endswith((".whl", ".zip")) and " " not in code.text:
                address = context["pathto"](f"{FOLDER}/{code.text}", 1)
                code.wrap(body.new_tag("a", href=address, download=""))
        context["body"] = str(body)


def write_files(app: Sphinx, error: Exception | None) -> None:
    """Build the wheel, and pack the folder that `mpo-teach copy` would write."""
    if error or app.builder.name != "html" or RUNNING not in app.env.found_docs:
        return
    root, folder = Path(app.srcdir), Path(app.outdir) / FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    next(WheelBuilder(str(root)).build(directory=str(folder), versions=["standard"]))
    with tempfile.TemporaryDirectory() as scratch:
        # In a process of its own, since Sphinx has altered the signatures that the API page shows
        command = [sys.executable, "-m", "mpo_teach", "copy", BOOK]
        subprocess.run(command, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        shutil.make_archive(str(folder / BOOK), "zip", scratch)
    # In a site that was opened from a folder, a link cannot save a notebook, but a script can
    for path in root.glob(f"book/{NOTEBOOKS}"):
        arguments = json.dumps([path.name, path.read_bytes().decode()])
        (folder / f"{path.name}.js").write_text(f"saveFile(...{arguments});\n", encoding="utf-8")
