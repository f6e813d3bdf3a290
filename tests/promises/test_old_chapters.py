"""A student's copy of a released chapter runs on today's library, and its answers still count."""

import ast
import tomllib
import warnings

import matplotlib.pyplot as plt
import pytest
from IPython.lib.pretty import pretty

import mpo_teach as mpo
from mpo_teach.classroom.book import exercises
from tests.helpers.chapters import NOTEBOOKS, ROOT, as_a_notebook, cells, run, tagged


def run_and_show(source, name, namespace):
    """Run a cell, and print its last expression as a notebook would."""
    *first, last = ast.parse(source).body
    if not isinstance(last, ast.Expr):
        return run(source, name, namespace)
    run("\n".join(map(ast.unparse, first)), name, namespace)
    if (value := eval(ast.unparse(last), namespace)) is not None:
        print(pretty(value))


def what_runs(path):
    """Return all of a chapter that the test below looks at. Prose and comments are no part."""

    def parsed(source):
        return ast.dump(ast.parse(source))

    code = (cell for cell in cells(path) if cell.cell_type == "code")
    return (
        [(parsed(cell.source), cell.metadata.get("tags"), cell.outputs) for cell in code],
        [(each.number, each.checked_name, parsed(each.code)) for each in exercises(path)],
    )


@pytest.fixture(scope="module")
def tried():
    """Give the chapters that need no further run. nbval runs today's, and checks no less."""
    return [what_runs(path) for path in NOTEBOOKS]


@pytest.mark.slow
@pytest.mark.parametrize("name", [path.name for path in NOTEBOOKS])
def test_an_old_chapter_and_its_worked_solutions_run(release, name, capsys, tried):
    path = release.folder / "book" / name
    if not path.exists():
        pytest.skip("This chapter came after that release.")
    if what_runs(path) in tried:
        pytest.skip("The same code runs as today's chapter, or as another release's.")
    tried.append(what_runs(path))
    namespace = {"__name__": "__main__", "display": lambda *shown: None}
    if name.startswith("06"):  # exercise 6.7 measures an infinite variance, and is now told so
        warnings.filterwarnings("ignore", "Just .* paths make up half", mpo.ModelWarning)
    with as_a_notebook(path):
        for cell in cells(path):
            if tagged(cell, "nbval-check-output"):
                capsys.readouterr()
                run_and_show(cell.source, name, namespace)
                stored = [out.get("text") or out.data["text/plain"] for out in cell.outputs]
                assert capsys.readouterr().out.split() == " ".join(stored).split()
            elif cell.cell_type == "code":
                run(cell.source, name, namespace)
            if tagged(cell, "explorer"):
                *_, stage, _ = namespace[cell.source.split()[-1]].widget().children
                assert bytes(stage.children[0].value).startswith(b"\x89PNG")
            plt.close("all")
        for exercise in exercises(path):
            own = namespace | {"answer": None}
            run(exercise.code, f"solution {exercise.number}", own)
            assert not exercise.is_checked or mpo.check(exercise.number, own[exercise.checked_name])


def answers(key):
    cases = [(case["given"], case["value"]) for case in key.get("cases", [])]
    return key.get("value"), key["tolerance"], cases


def test_chapters_keep_their_names_and_exercises_their_numbers_and_answers(release):
    for path in release.folder.glob("book/*.ipynb"):
        now = {exercise.number for exercise in exercises(ROOT / "book" / path.name)}
        assert {exercise.number for exercise in exercises(path)} <= now
    old, new = (
        tomllib.loads((root / "book/answers.toml").read_text(encoding="utf-8"))
        for root in (release.folder, ROOT)
    )
    for number, key in old.items():
        assert answers(new[number]) == answers(key), number
