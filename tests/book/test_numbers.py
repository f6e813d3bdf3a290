"""The numbers of equations and results: the book's own, and the tool that keeps them in order."""

import inspect
import pkgutil
import re

import pytest
from book_numbers import faults, mentions, renumber, targets
from nbformat import v4, write

from tests.helpers.chapters import ROOT, cells

BOX = '<div class="alert alert-info result">\n\n{}\n\n</div>'


def book(root, text, code="", page=""):
    (root / "book/reference").mkdir(parents=True)
    (root / "book/reference/page.md").write_text(page)
    notebook = v4.new_notebook(cells=[v4.new_markdown_cell(text), v4.new_code_cell(code)])
    write(notebook, path := root / "book/07-trial.ipynb")
    return path


def test_the_book_is_numbered_in_order_and_mentions_nothing_that_is_missing():
    assert faults(ROOT) == []


def test_the_map_the_chapters_and_the_derivations_agree_on_each_equation_of_the_paper():
    page, known = (ROOT / "book/reference/paper-map.md").read_text(encoding="utf-8"), targets(ROOT)
    rows = re.findall(r"^\| \((\d+)\) \|.*?\| \[\((.+?)\)\]\(\.\./(.+?)\) \| \[`(.+?)`", page, re.M)
    assert len(rows) == 21
    for paper, ours, file, function in rows:
        assert known["paper", paper] == ("equation", ours, ROOT / "book" / file)
        source = inspect.getsource(pkgutil.resolve_name(f"mpo_teach.derivations.{function}"))
        assert f"({ours})" in source, function


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("by (7.3), (B.1)-(12.10)", "equation 7.3, equation B.1, equation 12.10"),
        ("Chapters 9, 10 and\n14", "chapter 9, chapter 10, chapter 14"),
        ("in chapter 8, 37% of exercise 8.1's", "chapter 8, exercise 8.1"),
        ("Lemma 2 is Result 7.1; see equation 12", "lemma 2, result 7.1, paper 12"),
        ("round(1.1), (0.5), (1.05), the result 1.15, its chapter 4, a primer About", ""),
    ],
)
def test_what_counts_as_a_mention(text, found):
    assert ", ".join(f"{kind} {number[0]}" for kind, _, number in mentions(text)) == found


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (r"$$a \tag{7.2}$$ $$b \tag{7.1}$$", "the equations 7.2, 7.1. Run make numbers"),
        (r"$$a \tag{7.1}$$ and (7.2)", "'(7.2)', but there is no such equation"),
        ("Result 7.1", "no such result"),
        ("exercise 7.1", "no such exercise"),
        ("chapters 7 and 8", "no such chapter"),
        ("as in (12)", "Write an equation's number with its chapter's"),
        (BOX.format("**No number.**"), "a box with a number missing"),
        (BOX.format("**Result 7.1. Name.** $$a$$"), "a box with a number missing"),
    ],
)
def test_a_wrong_number_is_named(tmp_path, text, complaint):
    book(tmp_path, text)
    (fault,) = faults(tmp_path)
    assert "07-trial.ipynb" in fault and complaint in fault


def test_renumbering_carries_every_mention_along_and_leaves_maths_alone(tmp_path):
    def texts(new, old, result):
        box = BOX.format(rf"**Result {result}. Name.** $$a \tag{{{new}}}$$")
        text = rf"{box} $$b \tag{{{old}; paper eq. 9}}$$ ({old}) and ({new}), not $2\,(7.1)$"
        return text, f"x = abs(7.1)  # ({old})", f"({new})-({old}), Result {result}, `(7.1)`"

    path = book(tmp_path, *texts("7.new", "7.1", "7.new"))
    page = tmp_path / "book/reference/page.md"
    assert renumber(tmp_path) == [path, page]
    assert (*(cell.source for cell in cells(path)), page.read_text()) == texts("7.1", "7.2", "7.1")
    assert faults(tmp_path) == renumber(tmp_path) == []


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (r"$$b \tag{7.2}$$, from the deleted (7.1)", "no such equation"),
        (r"$$a \tag{7.2}$$ $$b \tag{7.2}$$", "more than one equation 7.2"),
    ],
)
def test_nothing_is_renumbered_while_a_mention_could_change_its_meaning(tmp_path, text, complaint):
    before = (path := book(tmp_path, text)).read_bytes()
    with pytest.raises(SystemExit, match=complaint):
        renumber(tmp_path)
    assert path.read_bytes() == before
