import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mpo_teach as mpo
from mpo_teach.classroom import book, exercises

ANSWERS = """
gain = { value = 1.05, kind = "gain", tolerance = 0.001, hint = "Is ḡ < 1?" }
return = { value = 0.05, kind = "return", tolerance = 0.001, hint = "" }
variance = { value = 0.04, kind = "variance", tolerance = 0.0001, hint = "" }
volatility = { value = 0.2, kind = "volatility", tolerance = 0.001, hint = "" }
matrix = { value = [[1, 2, 3], [4, 5, 6]], kind = "matrix", tolerance = 0.001, hint = "" }
square = { value = [[1, 2], [3, 4]], kind = "matrix", tolerance = 0.001, hint = "" }
count = { value = 124, tolerance = 0.4, hint = "" }
long = { value = 1.136416, kind = "gain", tolerance = 0.001, hint = "" }
aim = { value = [1275, 750], tolerance = 0.5, hint = "Add the gap." }
three = { assets = ["deposit", "bond", "home"], value = [1, 2, 3], tolerance = 0.1, hint = "Sum." }
theta = { assets = ["stock", "cash"], value = [[-3, 0], [3, 0]], tolerance = 0.001, hint = "" }

[mix]
value = [0.4, 0.6]
kind = "return"
tolerance = 0.001
hint = "They add up to 1."
slips = [{ value = [0.6, 0.4], message = "Swapped." }, { value = [1.4, 1.6], message = "Listed." }]

[named]
assets = ["equity", "bond"]
value = [0.4, 0.6]
tolerance = 0.001
hint = "Add."
slips = [{ value = [0.6, 0.4], message = "Swapped." }]

[spread]
arguments = ["x", "scale"]
kind = "variance"
tolerance = 1e-6
hint = "Square it."
cases = [
    { about = "two values", given = [[1, 5], 1], value = 4 },
    { about = "one value", given = [[3], 2], value = 0, slips = [{ value = 9, message = "No!" }] },
]
"""


@pytest.fixture(autouse=True)
def answers(tmp_path, monkeypatch):
    (tmp_path / "answers.toml").write_text(ANSWERS, encoding="utf-8")
    monkeypatch.setattr(exercises, "book_folder", lambda: tmp_path)


@pytest.mark.parametrize(
    ("exercise", "answer"),
    [
        ("gain", 1.05),
        ("gain", 1.051),
        ("gain", 1.049),
        ("gain", np.array([1.05])),
        ("gain", Fraction(21, 20)),
        ("gain", " 1.05 "),
        ("gain", "21/20"),
        ("mix", "[0.4, 60%]"),
        ("square", "[[1, 2], [3, 4]]"),
        ("mix", {"B": 0.6, "A": 0.4}),
        ("mix", pd.Series([0.4, 0.6]).sort_values(ascending=False)),
        ("named", {"Bonds": 0.6, "Equity": 0.4}),
        ("named", pd.Series({"Bond": 0.6, "Equity": 0.4})),
        ("named", pd.DataFrame({"Bond": [0.6], "Equity": [0.4]})),
        ("theta", pd.DataFrame([[0, 3], [0, -3]], ["Cash", "Stock"], ["Cash", "Stock"])),
        ("aim", "1,275, 750"),
        ("aim", "1275,750"),
        ("mix", "x = (2/5 and 3/5)."),
        ("named", {"US_bonds": 0.6, "Equities": 0.4}),
        ("three", {"home shares": 3, "bank": 1, "bonds": 2}),
        ("named", pl.DataFrame({"Bond": [0.6], "Equity": [0.4]})),
        ("named", pl.DataFrame({"asset": ["Bond", "Equity"], "weight": [0.6, 0.4]})),
        ("named", pd.DataFrame({"asset": ["Bond", "Equity"], "weight": [0.6, 0.4]})),
        ("named", pl.Series([0.4, 0.6])),
        ("theta", pl.DataFrame({"cash": [0, 0], "stock": [-3, 3]})),
        ("theta", pl.DataFrame({"cash": [0, 0], "stock": [3, -3], "row": ["cash", "stock"]})),
        ("mix", (0.4, 0.6)),
        ("mix", np.array([[0.4], [0.6]])),
        ("mix", pd.Series({"Equity": 0.4, "Bond": 0.6})),
        ("matrix", pd.DataFrame([[1, 2, 3], [4, 5, 6]])),
    ],
)
def test_right_answers(exercise, answer):
    verdict = mpo.check(exercise, answer)
    assert verdict
    assert repr(verdict) == "Right."


@pytest.mark.parametrize(
    ("exercise", "answer", "message"),
    [
        ("gain", 0.05, "That is the return."),
        ("gain", 5, "return in percent"),
        ("gain", 105, "in percent"),
        ("return", 1.05, "That is the gain."),
        ("return", 5.04, "in percent"),
        ("variance", 0.2, "That is the volatility"),
        ("variance", 20, "volatility in percent"),
        ("volatility", 0.04, "That is the variance."),
        ("matrix", [[1, 4], [2, 5], [3, 6]], "transpose"),
        ("square", [[1, 3], [2, 4]], "transpose"),
        ("mix", [0.6, 0.4], "Swapped."),
        ("mix", [1.4, 1.6], "Listed."),
        ("mix", [0.4, 0.9], "Hint: They add up to 1."),
        ("gain", 1.0511, "within 0.001"),
        ("gain", [1.05, 1.05], "one number, not a list of 2 numbers"),
        ("mix", 0.4, "a list of 2 numbers, not one number"),
        ("mix", [], "not a list of 0 numbers"),
        ("square", [1, 2, 3, 4], "a 2 × 2 matrix, not a list of 4"),
        ("gain", "about 1", "one number, not 'about 1'"),
        ("gain", "1/0", "one number, not '1/0'"),
        ("gain", "5%", "That is the return."),
        ("mix", "0.4,0.6,0", "not a list of 3"),
        ("named", pd.Series({"Bond": 0.4, "Equity": 0.6}), "Swapped."),
        ("named", {"Equity": 0.4}, "Hint"),
        ("named", pl.DataFrame({"Bond": [0.4], "Equity": [0.6]}), "Swapped."),
        ("named", {"Bond": 0.4, "Stocks": 0.6}, "Swapped."),
        ("named", "bond = 0.4, equity = 0.6", "a list of 2 numbers, not 'bond"),
        ("three", {"bank": 1, "home shares": 2, "bonds": 3}, "Hint: Sum."),
        ("three", {"bank": 1, "bonds": 2}, "not a list of 2"),
        ("aim", "1,500, 750", "Hint: Add the gap."),
        ("gain", True, "not True"),
        ("gain", 1.05j, "one number"),
        ("gain", np.mean, "one number"),
        ("mix", {"Equity": 0.4}, "a list of 2 numbers"),
        ("square", [[1, 2], [3]], "a 2 × 2 matrix"),
        ("mix", [0.4, np.nan], "NaN"),
    ],
)
def test_wrong_answers_are_named(exercise, answer, message):
    verdict = mpo.check(exercise, answer)
    assert not verdict
    assert verdict.status == "wrong"
    assert message in repr(verdict)


@pytest.mark.parametrize(
    ("exercise", "answer", "rounded"),
    [("long", 1.14, True), ("long", 1.139, False), ("long", 1.13, False), ("count", 120, False)],
)
def test_rounding_is_blamed_only_for_what_it_can_give(exercise, answer, rounded):
    verdict = mpo.check(exercise, answer)
    assert not verdict and ("Did you round?" in verdict.message) == rounded


@pytest.mark.parametrize("answer", [None, ...])
def test_no_answer_gets_the_hint(answer):
    verdict = mpo.check("gain", answer)
    assert not verdict
    assert repr(verdict) == "Hint: Is ḡ < 1?"


@pytest.mark.parametrize("answer", [None, 7])
def test_a_notebook_folds_the_hint(answer):
    shown = mpo.check("gain", answer)._repr_html_()
    assert "<details><summary>Hint</summary>Is ḡ &lt; 1?</details>" in shown
    assert shown.count("Is ḡ") == 1


def test_a_right_function_passes_even_if_it_changes_its_input():
    def spread(x, scale):
        x *= scale
        return x.var()

    assert [repr(mpo.check("spread", spread)) for _ in "12"] == [
        "Right. It passed all 2 trials."
    ] * 2


@pytest.mark.parametrize(
    ("function", "parts"),
    [
        (lambda x, s: 1, ["two values:\nx = [1, 5]\nscale = 1", "Expected: 4\nIt returned: 1"]),
        (lambda x, s: x.std(), ["two values", "That is the volatility"]),
        (lambda x, s: 4, ["one value", "Expected: 0"]),
        (lambda x, s: 4 if len(x) > 1 else 9, ["one value", "No!"]),
        (lambda x, s: None, ["end with `return`"]),
        (lambda x, s: x, ["one number, not a list of 2"]),
        (lambda x, s: "4", ["one number, not '4'"]),
        (lambda x, s: np.nan, ["NaN"]),
        (lambda x: 4, ["a function of (x, scale)"]),
        (4, ["do not call it"]),
    ],
)
def test_the_first_trial_that_fails_is_reported(function, parts):
    verdict = mpo.check("spread", function)
    assert verdict.status == "wrong"
    assert all(part in verdict.message for part in parts), verdict


def test_an_exception_is_reported_as_the_students_own_at_their_line():
    def spread(x, scale):
        return np.linalg.inv(x)

    message = mpo.check("spread", spread).message
    assert "Your code raised LinAlgError, in spread, line" in message
    assert "return np.linalg.inv(x)" in message and "Expected: 4" in message


def test_a_function_that_exits_is_reported_as_the_students_error():
    def spread(x, scale):
        sys.exit("I give up")

    verdict = mpo.check("spread", spread)
    assert verdict.status == "wrong"
    assert "Your code raised SystemExit, in spread, line" in verdict.message


def test_a_function_that_is_not_written_yet_is_no_answer_and_an_interrupt_gets_through():
    def raising(error):
        def spread(x, scale):
            raise error

        return spread

    assert mpo.check("spread", raising(NotImplementedError)).status == "unanswered"
    with pytest.raises(KeyboardInterrupt):
        mpo.check("spread", raising(KeyboardInterrupt))


def test_an_unknown_exercise_is_an_error():
    with pytest.raises(mpo.InputError, match="'9.9' has no check"):
        mpo.check("9.9", 1)


def test_an_installed_package_uses_the_book_inside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(book, "__file__", str(tmp_path / "mpo_teach/classroom/book.py"))
    with pytest.raises(FileNotFoundError, match="Install mpo_teach again"):
        book.book_folder()
    for folder in ("book", "mpo_teach/book"):
        (tmp_path / folder).mkdir(parents=True)
        assert book.book_folder() == (tmp_path / folder).resolve()
