"""What every notebook must look like as it is stored."""

import re
import tomllib
from itertools import permutations

import nbformat
import numpy as np
import pytest

import mpo_teach as mpo
from mpo_teach.classroom.book import chapter_number, exercises
from mpo_teach.classroom.exercises import SLIPS, key_of
from tests.helpers.chapters import CHAPTERS, NOTEBOOKS, ROOT, cells, tagged

every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
every_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)

MYST = re.compile(r"^\s*(`{3,}\{|:{3,}|\([\w-]+\)=\s*$)|(?<![\w\\}^])\{[a-z:-]+\}`", re.M)


def test_the_book_has_a_welcome_page_and_chapters():
    assert NOTEBOOKS[0].name == "00-welcome.ipynb"
    assert CHAPTERS


@every_notebook
def test_only_the_text_of_headline_results_is_stored(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        assert bool(outputs) == tagged(cell, "nbval-check-output"), cell.source
        for output in outputs:
            is_text = output.get("name") == "stdout" or set(output.get("data", ())) == {
                "text/plain"
            }
            assert is_text, cell.source


@every_notebook
def test_no_directive_or_role_would_show_raw_in_jupyterlab(path):
    for cell in cells(path):
        assert cell.cell_type == "code" or not MYST.search(cell.source), cell.source


@every_chapter
def test_three_exercises_or_more_each_with_a_folded_solution(path):
    found = exercises(path)
    assert len(found) == sum(cell.source.count("### Exercise ") for cell in cells(path)) >= 3
    for i, exercise in enumerate(found, start=1):
        assert exercise.number == f"{chapter_number(path)}.{i}"
        solution = exercise.solution
        assert solution.startswith("<details><summary>Solution</summary>\n\n")
        assert solution.rstrip().endswith("\n\n</details>")
        assert not exercise.is_checked or exercise.checked_name


@every_chapter
def test_a_harder_exercise_has_a_hint_that_can_be_read_before_a_first_try(path):
    for exercise in exercises(path):
        assert exercise.stars == 1 or "<summary>Hint</summary>" in exercise.statement


@every_notebook
def test_code_that_the_web_folds_is_folded_in_jupyterlab_too(path):
    for cell in cells(path):
        if tagged(cell, "hide-input") or tagged(cell, "explorer"):
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source


@every_notebook
def test_the_cells_that_a_student_copy_drops_come_after_all_other_code(path):
    dropped = [tagged(cell, "remove-cell") for cell in cells(path) if cell.cell_type == "code"]
    assert dropped == sorted(dropped)


def test_the_key_holds_exactly_the_checked_exercises():
    answers = tomllib.loads((ROOT / "book/answers.toml").read_text(encoding="utf-8"))
    checked = {each.number for path in CHAPTERS for each in exercises(path) if each.is_checked}
    assert set(answers) == checked
    for number, key in answers.items():
        own = {"arguments", "cases"} if "cases" in key else {"value"}
        assert set(key) - {"kind", "slips", "assets"} == {"tolerance", "hint", *own}, number
        assert "assets" not in key or len(key["assets"]) == len(key["value"]), number
        assert "value" in key or len(key["cases"]) >= 3, number
        assert key.get("kind", "number") in SLIPS, number
        assert key["hint"].strip(), number


@every_chapter
def test_a_solution_states_its_answer_because_the_web_does_not_run_its_code(path):
    for exercise in exercises(path):
        if exercise.is_checked and "value" in (key := key_of(exercise.number)):
            words = re.sub(r"(?<=\d)(,|\{,\})(?=\d{3})", "", exercise.words)
            found = re.findall(r"(\d+(?:\.\d+)?)(?:/([1-9]\d*)|\\?(%))?", words)
            said = [0, *(float(top) for top, _, _ in found)]
            said += [
                float(top) / float(under or 100) for top, under, sign in found if under or sign
            ]
            for value in np.abs(key["value"]).ravel():
                assert np.abs(said - value).min() <= key["tolerance"], (exercise.number, value)


@every_chapter
def test_a_key_names_its_assets_in_the_order_of_the_exercise_and_its_solution(path):
    for exercise in exercises(path):
        if exercise.is_checked and "assets" in (key := key_of(exercise.number)):
            text = f"{exercise.statement} {exercise.words}".lower()
            assert key["assets"] == sorted(key["assets"], key=text.index), exercise.number


@pytest.mark.parametrize(
    ("number", "stated"),
    [
        ("2.7", {"deposit": 20, "bonds": 76.5, "home shares": 77.6, "foreign shares": 25.9}),
        ("7.1", {"stock": [-3, 0], "cash": [3, 0]}),
        ("8.1", {"equity": 0.171, "bonds": 0.233, "cash": -0.404}),
        ("12.2", {"equity": 0.80, "bonds": 1.19, "cash": -1.02}),
        ("13.7", {"wind": 249, "solar": 610}),
    ],
)
def test_what_a_solution_states_by_name_is_right_in_any_order_and_under_no_other_names(
    number, stated
):
    for names in permutations(stated):
        assert mpo.check(number, {name: stated[name] for name in names})
        renamed = dict(zip(names, stated.values(), strict=True))
        assert bool(mpo.check(number, renamed)) == (renamed == stated), renamed
