"""Write a chapter's exercises as the instructor's version of an nbgrader assignment.

No expected value is written here. When nbgrader generates the students' version, it runs the worked
solutions, and puts their results into the hidden tests, in the form that book/_homework lays down.
"""

import os
import shlex
from pathlib import Path

import nbformat
from nbformat import NotebookNode, v4

from mpo_teach.classroom.book import (
    Exercise,
    book_folder,
    chapter_number,
    exercises,
    find_chapter,
    without_links,
)
from mpo_teach.classroom.copies import check_folder, write_whole
from mpo_teach.classroom.key import key_of

POINTS_A_STAR = 2
BEGIN, END = "### BEGIN SOLUTION", "### END SOLUTION"
CONFIG = "nbgrader_config.py"
RULES = """Run the set-up first. Then replace each \
`YOUR CODE HERE`, with the `raise` under it, and each `YOUR ANSWER HERE` by your work. You may add \
cells, but do not copy or delete those that are here, and keep the name of this file.

Values and functions are marked by hidden tests, which look at nothing else, and give all of an \
exercise's points or none. Proofs and investigations are marked by hand. Before you hand in, \
restart the kernel and run all the cells."""


def write_homework(chapter: str, folder: Path) -> str:
    """Add a chapter's assignment to a course folder, and return a report for the instructor."""
    path = find_chapter(chapter)
    check_folder(folder)
    name, templates = path.stem, book_folder() / "_homework"
    files = {
        CONFIG: (templates / CONFIG).read_bytes(),
        f"source/{name}/autotests.yml": (templates / "autotests.yml").read_bytes(),
        f"source/{name}/{name}.ipynb": (nbformat.writes(assignment(path)) + "\n").encode(),
    }
    lines = [f"The course is in {folder}."]
    for file, content in files.items():
        if os.path.lexists(folder / file):
            lines += [f"Kept, because it is there already: {file}"]
        else:
            write_whole(folder / file, content)
            lines += [f"Written: {file}"]
    if lines[-1].startswith("Kept"):
        lines += ["For a fresh assignment, move that notebook away and run this command again."]
    return "\n".join(
        [
            *lines,
            "The book's solutions are public, so change the numbers in the notebook. Then run:",
            f"  cd {shlex.quote(str(folder))}",
            f"  nbgrader generate_assignment {name}",
        ]
    )


def assignment(path: Path) -> NotebookNode:
    """Return the notebook: the chapter's cells tagged `homework`, and then its exercises."""
    chapter = nbformat.read(path, as_version=4)
    setup = [
        _cell("code", cell.source, f"setup-{i}", locked=True)
        for i, cell in enumerate(chapter.cells)
        if {"homework", "colab"} & {*cell.metadata.get("tags", ())}
    ]
    tasks = [cell for exercise in exercises(path) for cell in _task(exercise)]
    first = next(cell for cell in chapter.cells if cell.cell_type == "markdown")
    title = first.source.splitlines()[0].removeprefix("# ")
    source = "primer" if chapter_number(path).isalpha() else "chapter"
    opening = f"# Homework: {title}\n\n{RULES}\n\n## Set-up\n\n"
    opening += f"This is the code from {source} {chapter_number(path)} that the exercises use."
    cells = [_cell("markdown", opening, "opening", locked=True), *setup]
    cells += [_cell("markdown", "## Exercises", "exercises", locked=True), *tasks]
    return v4.new_notebook(cells=cells, metadata=chapter.metadata)


def _task(exercise: Exercise) -> list[NotebookNode]:
    """Return an exercise's statement, the cells for its answer, and its test if it has one."""
    name, points = f"exercise-{exercise.number.replace('.', '-')}", POINTS_A_STAR * exercise.stars
    statement = without_links(exercise.statement).replace("\n", f" ({points} points)\n", 1)
    cells = [_cell("markdown", statement, name, locked=True)]
    if exercise.is_checked:
        return [
            *cells,
            _cell("code", _checked_solution(exercise), f"{name}-answer", solution=True),
            _cell("code", _hidden_test(exercise), f"{name}-test", points, locked=True),
        ]
    if not exercise.is_proof:
        points //= 2  # half for the experiment, and half for what is made of it
        code = f"{BEGIN}\n{exercise.code.strip()}\n{END}"
        cells += [_cell("code", code, f"{name}-code", points, solution=True)]
    ask = "Your argument" if exercise.is_proof else "What you found, and why"
    words = f"**{ask}:**\n\n{BEGIN}\n\n{without_links(exercise.words)}\n\n{END}"
    return [*cells, _cell("markdown", words, f"{name}-words", points, solution=True)]


def _checked_solution(exercise: Exercise) -> str:
    """Return the worked solution, with only a variable's name or a function's head left outside."""
    head, code = exercise.starter.splitlines()[0], exercise.code.strip()
    if head.startswith("def "):
        return f"{head}\n    {BEGIN}{code.removeprefix(head)}\n    {END}"
    return f"{head}  # give it your result\n{BEGIN}\n{code}\n{END}"


def _hidden_test(exercise: Exercise) -> str:
    key = key_of(exercise.number)
    trials = [exercise.checked_name]
    if "cases" in key:
        trials = [
            f"{exercise.checked_name}({', '.join(map(_argument, case['given']))})"
            for case in key["cases"]
        ]
    return "\n".join(
        [
            f"# The hidden test of `{exercise.checked_name}` goes here. Leave this cell as it is.",
            "### BEGIN HIDDEN TESTS",
            f'_exercise, _tolerance = "{exercise.number}", {key["tolerance"]}',
            *(f"### AUTOTEST {trial}" for trial in trials),
            "### END HIDDEN TESTS",
        ]
    )


def _argument(value: object) -> str:
    return f"np.array({value}, dtype=float)" if isinstance(value, list) else repr(value)


def _cell(kind: str, source: str, name: str, points: int = 0, **role: bool) -> NotebookNode:
    """Return a cell with nbgrader's metadata. It is marked if it has points."""
    marks = {"grade": bool(points), "solution": False, "locked": False, "task": False} | role
    about = marks | {"grade_id": name, "schema_version": 3} | ({"points": points} if points else {})
    new = v4.new_code_cell if kind == "code" else v4.new_markdown_cell
    return new(source, id=name, metadata={"nbgrader": about})
