"""Move a chapter's explorers and work its exercises, in the kernel that has just run it."""

import tomllib
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import mpo_teach as mpo
from mpo_teach.classroom.book import exercises, read_cells
from mpo_teach.classroom.explorer.explorer import Explorer
from tests.helpers.chapters import ROOT, run


def run_check(check, path, variables):
    with warnings.catch_warnings(action="error", category=mpo.ModelWarning):
        check(Path(path), variables)


def explorers(path, variables):
    shown = (cell.source for cell in read_cells(path) if "explorer" in cell.tags)
    return [variables[source.split()[-1]] for source in shown]


def every_explorer_is_shown_by_a_tagged_cell(path, variables):
    made = {value for value in variables.values() if isinstance(value, Explorer)}
    assert made and made == set(explorers(path, variables)), made


def every_control_changes_the_picture_from_end_to_end(path, variables):
    for explorer in explorers(path, variables):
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


def solutions_pass_their_checks_and_wrong_answers_do_not(path, variables):
    answers = tomllib.loads((ROOT / "book/answers.toml").read_text(encoding="utf-8"))
    for exercise in exercises(path):
        number, namespace = exercise.number, variables | {"answer": None}
        run(exercise.code, f"solution {number}", namespace)
        plt.close("all")
        if not exercise.is_checked:
            continue
        answer, key = namespace[exercise.checked_name], answers[number]
        verdict = mpo.check(number, answer)
        assert verdict, f"{number}: {answer!r}. {verdict}"
        assert mpo.check(number, variables[exercise.checked_name]).status == "unanswered"
        if "cases" in key:
            assert_wrong_functions_fail(number, key, answer)
            continue
        if "assets" in key:
            by_name = dict(reversed(list(zip(key["assets"], answer, strict=True))))
            assert mpo.check(number, by_name), f"{number}: {by_name}"
        # Just outside the tolerance, and so far off that no tolerance should allow it
        far = np.maximum(1, 0.1 * np.abs(key["value"]))
        for wrong in (np.add(key["value"], 2 * key["tolerance"]), np.add(key["value"], far)):
            assert mpo.check(number, wrong).status == "wrong", f"{number}: {wrong}"
        for slip in key.get("slips", []):
            verdict = mpo.check(number, slip["value"])
            assert (verdict.status, verdict.message) == ("wrong", slip["message"]), number
