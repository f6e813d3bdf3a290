"""Two preprocessors for `nbgrader autograde`. A course's nbgrader_config.py names them.

nbgrader may read that file twice, so a second pass of either must change nothing.
"""

import re

from nbformat import NotebookNode, from_dict, v4
from nbgrader.api import Gradebook, Notebook
from nbgrader.preprocessors import NbGraderPreprocessor
from nbgrader.utils import is_grade, is_locked, is_solution

from mpo_teach.classroom.course.homework_tests import CREDIT

MISSING = "This cell was missing from the submission. Look for the answer in the cells nearby."


class RestoreCells(NbGraderPreprocessor):
    """Leave exactly one of each of the handout's cells, whatever was copied, moved or deleted.

    In nbgrader 0.9.6, `DeduplicateIds` leaves invalid metadata, which stops the whole class's
    marking. Its `add_missing_cells` restores no set-up, and fails after a read-only cell.
    """

    def preprocess(self, nb: NotebookNode, resources: dict) -> tuple[NotebookNode, dict]:
        about = resources["nbgrader"]
        with Gradebook(about["db_url"]) as gradebook:
            handout = _handout(gradebook.find_notebook(about["notebook"], about["assignment"]))
        nb.cells = restored(nb.cells, handout)
        return nb, resources


class AwardCredit(NbGraderPreprocessor):
    """Give partial credit in the book's test cells, and take no points for output to stderr."""

    def preprocess_cell(
        self, cell: NotebookNode, resources: dict, index: int
    ) -> tuple[NotebookNode, dict]:
        if is_grade(cell) and is_locked(cell) and "_exercise, _tolerance" in cell.source:
            for output in cell.outputs:
                if output.output_type == "stream":
                    output.name = "stdout"
            for output in list(cell.outputs):
                if output.output_type == "execute_result":
                    break
                if found := re.match(rf"{CREDIT}([\d.]+)%", output.get("evalue", "")):
                    # nbgrader takes the points from a result that comes before any error
                    points = round(cell.metadata.nbgrader.points * float(found[1]) / 100, 2)
                    cell.outputs.insert(
                        0, v4.new_output("execute_result", {"text/plain": f"{points}"})
                    )
        return cell, resources


def restored(submitted: list[NotebookNode], handout: list[NotebookNode]) -> list[NotebookNode]:
    """Return a student's cells, with nbgrader's metadata on one cell for each of the handout's.

    Spare copies stay as ordinary cells, so the code runs as it did for the student.
    """
    stubs = {_name(cell): cell.source.strip() for cell in handout if is_solution(cell)}
    worked = {_name(cell) for cell in submitted if cell.source.strip() != stubs.get(_name(cell))}
    # A blank copy of an answer cell would undo the work above it
    cells = [
        c for c in submitted if _name(c) not in worked or c.source.strip() != stubs.get(_name(c))
    ]
    names, known = list(map(_name, cells)), set(map(_name, handout))
    for cell in cells:
        cell.metadata.pop("nbgrader", None)
    previous, at = "", -1  # the handout's previous cell, and where it is in the submission
    for original in handout:
        name, is_test = _name(original), is_grade(original) and is_locked(original)
        start = at + 1 if is_test else 0  # a test counts only below its answer
        if name in names[start:]:
            at = names.index(name, start)
        else:
            at += 1
            while is_test and at < len(cells) and names[at] not in known - {previous}:
                at += 1  # and below the cells that the student added to that answer
            cells.insert(at, _stand_in(original))
            names.insert(at, name)
        cells[at].metadata.nbgrader = original.metadata.nbgrader
        previous = name
    return cells


def _name(cell: NotebookNode) -> str:
    """Return nbgrader's name for a cell. The book gives a cell the same name as its `id`."""
    return cell.metadata.get("nbgrader", {}).get("grade_id") or cell.get("id", "")


def _stand_in(original: NotebookNode) -> NotebookNode:
    """Return a cell in place of a deleted one. A note sends a written answer to the marker."""
    if original.cell_type == "code":
        return v4.new_code_cell(f"# {MISSING}" if is_solution(original) else original.source)
    return v4.new_markdown_cell(MISSING if is_solution(original) else original.source)


def _handout(notebook: Notebook) -> list[NotebookNode]:
    """Return the cells that the gradebook holds, in order, with their hidden tests."""
    graded, tasks = notebook.grade_cells, notebook.task_cells
    points = {cell.name: cell.max_score for cell in [*graded, *tasks]}
    roles = {"grade": graded, "solution": notebook.solution_cells, "task": tasks}
    cells = []
    for cell in notebook.source_cells:
        flags = {role: cell.name in [each.name for each in some] for role, some in roles.items()}
        about = flags | {"grade_id": cell.name, "locked": cell.locked, "schema_version": 3}
        about |= {"points": points[cell.name]} if cell.name in points else {}
        fields = {"cell_type": cell.cell_type, "source": cell.source}
        cells.append(from_dict(fields | {"metadata": {"nbgrader": about}}))
    return cells
