"""Where the book's notebooks are, and the cells and exercises in them."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mpo_teach.errors import InputError

NOTEBOOKS = "[0-9AB]*.ipynb"  # the chapters by number, and then the two primers
PYTHON = re.compile(r"^```python\n(.*?)^```\n*", re.MULTILINE | re.DOTALL)


def book_folder() -> Path:
    """Return the folder of the chapters: inside an installed package, or else in the checkout.

    Examples
    --------
    >>> book_folder().name
    'book'
    """
    package = Path(__file__).resolve().parent.parent
    for folder in (package / "book", package.parent / "book"):
        if folder.is_dir():
            return folder
    raise FileNotFoundError(f"The book is missing from {package}. Install mpo_teach again.")


def chapter_number(path: Path) -> str:
    """Return "7" for chapter 7's file, "A" for the first primer's, and "0" for the welcome page."""
    return path.name.split("-")[0].removeprefix("0")


def find_chapter(name: str) -> Path:
    """Return the file of a chapter or primer, given its number, its letter or its file's name.

    Examples
    --------
    >>> find_chapter("7").name
    '07-moments-in-closed-form.ipynb'
    """
    _, *chapters = sorted(book_folder().glob(NOTEBOOKS))  # all but the welcome page
    for path in chapters:
        names = (chapter_number(path), path.name.split("-")[0], path.stem, path.name)
        if Path(name).name.casefold() in map(str.casefold, names):
            return path
    numbers = ", ".join(map(chapter_number, chapters))
    raise InputError(f"No chapter with exercises is called {name!r}. Choose from {numbers}.")


def without_links(text: str) -> str:
    """Return Markdown that can leave the book: a link to another of its files keeps its words."""
    return re.sub(r"\[([^\]]+)\]\([\w./-]+\.(?:ipynb|md)[^)]*\)", r"\1", text)


class Cell(NamedTuple):
    """One cell of a notebook. Its kind is "code" or "markdown"."""

    kind: str
    source: str
    tags: list[str]


def read_cells(path: Path) -> list[Cell]:
    """Return a notebook's cells, without nbformat, which takes seconds to load."""
    return [
        Cell(cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags", []))
        for cell in json.loads(path.read_bytes())["cells"]
    ]


@dataclass(frozen=True)
class Exercise:
    """The text of an exercise's three cells. The student fills in the starter."""

    statement: str
    starter: str
    solution: str

    @property
    def number(self) -> str:
        return self.statement.removeprefix("### Exercise ").partition(":")[0]

    @property
    def stars(self) -> int:
        return self.statement.count("★")

    @property
    def is_proof(self) -> bool:
        return "★ Proof.*" in self.statement

    @property
    def is_checked(self) -> bool:
        return "mpo.check(" in self.starter

    @property
    def checked_name(self) -> str:
        """The variable or function that the starter hands to `check`."""
        return self.starter.partition(f'mpo.check("{self.number}", ')[2].partition(")")[0]

    @property
    def code(self) -> str:
        """The Python of the worked solution."""
        return "\n".join(PYTHON.findall(self.solution))

    @property
    def words(self) -> str:
        """The rest of the worked solution."""
        inside = self.solution.partition("</summary>")[2].rpartition("</details>")[0]
        return PYTHON.sub("", inside).strip()


def exercises(path: Path) -> list[Exercise]:
    """Return a notebook's exercises, in order."""
    found, statement, starter = [], "", ""
    for _, source, tags in read_cells(path):
        if "exercise" in tags:
            starter = source
        elif "solution" in tags:
            found.append(Exercise(statement, starter, source))
        elif "### Exercise " in source:
            statement, starter = source[source.index("### Exercise ") :], ""
    return found
