"""Read the book's notebooks, and run one inside the test's own process."""

import contextlib
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = sorted(ROOT.glob("book/[0-9AB]*.ipynb"))
CHAPTERS = [path for path in NOTEBOOKS if not path.name.startswith("00")]


def cells(path: Path) -> list:
    import nbformat  # slow to load, and each chapter's kernel imports this module

    return nbformat.read(path, as_version=4).cells


def tagged(cell, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


@contextlib.contextmanager
def as_a_notebook(path: Path):
    """Let code run as it would in this notebook, and undo what it does to matplotlib."""
    plt.switch_backend("agg")
    with contextlib.chdir(path.parent), matplotlib.rc_context():
        try:
            yield
        finally:
            plt.close("all")


def run(source: str, name: str, namespace: dict) -> None:
    # A figure stays open, to be counted, where a notebook would show it and close it
    exec(compile(source.replace("plt.show()", "pass"), name, "exec"), namespace)
