"""Run each chapter once, then move its explorers and work its exercises."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mpo_teach as mpo
from mpo_teach.classroom.explorers import Explorer
from tests.book.chapters import CHAPTERS, ROOT, as_a_notebook, cells, exercises, run, tagged


@dataclass
class Chapter:
    path: Path
    namespace: dict
    explorers: list = field(default_factory=list)
    figure_cells: list = field(default_factory=list)


@pytest.fixture(scope="module", params=CHAPTERS, ids=lambda path: path.stem)
def chapter(request):
    path = request.param
    chapter = Chapter(path, {"__name__": "__main__", "display": lambda *shown: None})
    with as_a_notebook(path):
        for i, cell in enumerate(cells(path), start=1):
            if cell.cell_type != "code":
                continue
            run(cell.source, f"{path.name}, cell {i}", chapter.namespace)
            if tagged(cell, "explorer"):
                chapter.explorers.append(chapter.namespace[cell.source.split()[-1]])
            if plt.get_fignums():
                chapter.figure_cells.append(cell)
                plt.close("all")
        yield chapter


def test_every_explorer_is_shown_by_a_tagged_cell(chapter):
    assert chapter.explorers
    assert all(isinstance(explorer, Explorer) for explorer in chapter.explorers)
    made = [value for value in chapter.namespace.values() if isinstance(value, Explorer)]
    assert set(made) <= set(chapter.explorers)


def test_every_control_changes_the_picture_from_end_to_end(chapter):
    for explorer in chapter.explorers:
        *inputs, stage, _ = explorer.widget().children
        picture, notice = stage.children
        assert not notice.value, f"{explorer} starts with no picture"
        for widget in inputs:
            start, first = widget.index, picture.value
            ends = []
            for end in (0, len(widget.options) - 1):
                widget.index = end
                ends.append((picture.value, notice.value))
            assert ends[0] != ends[1], f"{widget.description} changes nothing in {explorer}"
            widget.index = start
            assert picture.value == first, f"{explorer} draws one setting in two ways"


def test_every_figure_has_alt_text(chapter):
    for cell in chapter.figure_cells:
        assert cell.metadata.get("mystnb", {}).get("image", {}).get("alt", "").strip(), cell.source


def assert_wrong_functions_fail(number, key, right):
    """Spoil the result on each trial in turn, by a little and by each slip that the key names."""
    for i, case in enumerate(key["cases"]):
        little = {"value": np.add(case["value"], 2 * key["tolerance"]), "message": ""}
        for slip in [little, *case.get("slips", [])]:
            results = iter([*(earlier["value"] for earlier in key["cases"][:i]), slip["value"]])
            verdict = mpo.check(number, lambda *_, results=results: next(results))
            assert verdict.status == "wrong" and case["about"] in verdict.message, number
            assert slip["message"] in verdict.message, number
    assert not mpo.check(number, lambda *given: 0 * np.array(right(*given))), number


def test_solutions_pass_their_checks_and_wrong_answers_do_not(chapter):
    answers = tomllib.loads((ROOT / "book/answers.toml").read_text(encoding="utf-8"))
    for exercise in exercises(chapter.path):
        number, namespace = exercise.number, chapter.namespace | {"answer": None}
        run(exercise.code, f"solution {number}", namespace)
        plt.close("all")
        if not exercise.is_checked:
            continue
        answer, key = namespace[exercise.checked_name], answers[number]
        verdict = mpo.check(number, answer)
        assert verdict, f"{number}: {answer!r}. {verdict}"
        assert mpo.check(number, chapter.namespace[exercise.checked_name]).status == "unanswered"
        if "cases" in key:
            assert_wrong_functions_fail(number, key, answer)
            continue
        # Just outside the tolerance, and so far off that no tolerance should allow it
        far = np.maximum(1, 0.1 * np.abs(key["value"]))
        for wrong in (np.add(key["value"], 2 * key["tolerance"]), np.add(key["value"], far)):
            assert mpo.check(number, wrong).status == "wrong", f"{number}: {wrong}"
        for slip in key.get("slips", []):
            verdict = mpo.check(number, slip["value"])
            assert (verdict.status, verdict.message) == ("wrong", slip["message"]), number
