"""`mpo-teach homework`, and what the real nbgrader makes of each chapter's assignment."""

import ast
import re

import nbformat
import numpy as np
import pytest
from nbgrader.api import Gradebook

import mpo_teach as mpo
from mpo_teach.classroom.book import chapter_number, exercises
from mpo_teach.classroom.command import main
from mpo_teach.classroom.homework import assignment
from mpo_teach.classroom.key import key_of
from tests.book.chapters import CHAPTERS, cells
from tests.book.nbgrader_command import nbgrader

CHANGES = {  # for each chapter: an exercise, a number in its solution, and another in its place
    "1": ("1.1", "0.4", "0.3"),
    "2": ("2.1", "0.04", "0.05"),
    "3": ("3.1", "60", "70"),
    "4": ("4.2", "0.5", "0.6"),
    "5": ("5.2", "5, 6", "4, 6"),
    "6": ("6.1", "5, 6, 5", "4, 6, 5"),
    "7": ("7.1", "0.03", "0.02"),
    "8": ("8.1", "0.94", "0.84"),
    "9": ("9.1", "192", "180"),
    "10": ("10.1", "1.14", "1.2"),
    "11": ("11.1", "1.2", "1.1"),
    "12": ("12.1", "1.2", "1.3"),
    "13": ("13.1", "0.12", "0.2"),
    "14": ("14.1", "0.004", "0.005"),
    "15": ("15.1", "1083", "1100"),
    "16": ("16.1", "320", "400"),
    "17": ("17.1", "60", "70"),
    "18": ("18.2", "0.02", "0.03"),
    "A": ("A.1", "== 4", "== 6"),
    "B": ("B.1", "-2", "-3"),
}


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Course:
    """A course folder with one chapter's assignment, worked through nbgrader's own command."""

    def __init__(self, folder, path):
        main(["homework", chapter_number(path), str(folder)])
        self.folder, self.name = folder, path.stem
        self.source = folder / "source" / self.name / path.name
        self.released = folder / "release" / self.name / path.name

    def nbgrader(self, *words):
        nbgrader(self.folder, *words)

    def gradebook(self):
        return Gradebook(f"sqlite:///{self.folder / 'gradebook.db'}")

    def worked(self):
        return {
            cell.id: cell.source for cell in cells(self.source) if cell.metadata.nbgrader.solution
        }

    def edit(self, number, old, new):
        """Change a number in one exercise's solution, and delete the other exercises."""
        notebook, name = nbformat.read(self.source, 4), f"exercise-{number.replace('.', '-')}"
        others = re.compile(rf"(?!{name})exercise-")
        notebook.cells = [cell for cell in notebook.cells if not others.match(cell.id)]
        (cell,) = (cell for cell in notebook.cells if cell.id == f"{name}-answer")
        assert old in cell.source
        cell.source = cell.source.replace(old, new)
        nbformat.write(notebook, self.source)

    def keys(self, number):
        """Return the expected values in an exercise's hidden test, as nbgrader has stored it."""
        with self.gradebook() as book:
            name = f"exercise-{number.replace('.', '-')}-test"
            test = book.find_source_cell(name, self.name, self.name).source
        return [ast.literal_eval(text) for text in re.findall(r"expected=(.*), tolerance", test)]

    def marks(self, **students):
        """Hand in each student's answers, and return each cell's automatic mark and its points."""
        for student, answers in students.items():
            notebook = nbformat.read(self.released, 4)
            for cell in notebook.cells:
                cell.source = answers.get(cell.id, cell.source)
            (place := self.folder / "submitted" / student / self.name).mkdir(parents=True)
            nbformat.write(notebook, place / self.source.name)
        self.nbgrader("autograde", self.name)
        with self.gradebook() as book:
            handed = [book.find_submission_notebook(self.name, self.name, s) for s in students]
            return [{g.name: (g.auto_score, g.max_score) for g in each.grades} for each in handed]


@pytest.mark.slow
@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_nbgrader_releases_and_marks_the_chapter_and_follows_a_changed_number(path, tmp_path):
    course = Course(tmp_path / "Mon cours d'été", path)
    course.nbgrader("generate_assignment", course.name)

    released = cells(course.released)
    given = "\n".join(cell.source for cell in cells(path) if cell.cell_type == "code")
    given += "\n".join(exercise.statement for exercise in exercises(path))
    text = "\n".join(cell.source for cell in released)
    assert not re.search("SOLUTION|AUTOTEST|expected=", text)
    assert not any(cell.get("outputs") for cell in released)
    assert {file.name for file in course.released.parent.iterdir()} == {path.name, "autotests.yml"}
    for exercise in exercises(path):
        lines = [line for line in exercise.solution.splitlines() if line not in given]
        assert [line for line in lines if line in text] == []
        if exercise.is_checked:
            key = key_of(exercise.number)
            for found, case in zip(
                course.keys(exercise.number), key.get("cases", [key]), strict=True
            ):
                np.testing.assert_allclose(found, case["value"], rtol=0, atol=key["tolerance"])

    blank, worked = course.marks(blank={}, worked=course.worked())
    assert {score for score, _ in blank.values()} == {0}
    automatic = [name for name in worked if name.endswith("-test")]
    assert len(automatic) == sum(exercise.is_checked for exercise in exercises(path))
    for name, (score, points) in worked.items():
        assert score == (points if name in automatic else None), name
    stated = map(int, re.findall(r"^### Exercise .* \((\d+) points\)$", text, re.M))
    assert sum(stated) == sum(points for _, points in worked.values())
    ran = cells(course.folder / "autograded/worked" / course.name / path.name)
    assert [out for cell in ran for out in cell.get("outputs", []) if "evalue" in out] == []

    number, old, new = CHANGES[chapter_number(path)]
    changed = Course(tmp_path / "next year", path)
    changed.edit(number, old, new)
    changed.nbgrader("generate_assignment", changed.name)
    assert mpo.check(number, *changed.keys(number)).status == "wrong"


@pytest.mark.slow
def test_with_new_numbers_only_the_new_answer_earns_points_in_any_form(tmp_path):
    course = Course(tmp_path, CHAPTERS[7])
    course.nbgrader("generate_assignment", course.name)
    public = course.worked()
    course.edit("8.1", "[0.94, 1.03, 1]", "[1.04, 1.01, 1]")  # with no surprise, the nominal trade
    course.nbgrader("generate_assignment", course.name, "--force", "--source_with_tests")
    shown = tmp_path / "source_with_tests" / course.name / course.source.name
    assert "expected=[0.0285, -0.0285, 0.0]" in shown.read_text(encoding="utf-8")
    by_name = 'answer = {"cash": 0, "bond": -0.0285, "equity": 0.0285}'
    answers = [by_name, 'answer = "0.0285, -0.0285, 0"', "answer = 0", "answer = [np.nan] * 3"]
    students = {f"s{i}": {"exercise-8-1-answer": code} for i, code in enumerate(answers)}
    marks = course.marks(copier=public, **students)
    assert [each["exercise-8-1-test"][0] for each in marks] == [0, 2, 2, 0, 0]
    course.nbgrader("generate_feedback", course.name)
    course.nbgrader("export")
    assert (tmp_path / "grades.csv").read_text().count(course.name) == len(marks)


@pytest.mark.slow
def test_a_function_must_pass_every_trial_and_may_warn(tmp_path):
    course = Course(tmp_path, CHAPTERS[0])
    course.nbgrader("generate_assignment", course.name)
    right = course.worked()[name := "exercise-1-5-answer"]
    noisy = right.replace("    g = ", "    __import__('warnings').warn('Careful')\n    g = ")
    first_only = f"def mean_and_variance(p, x):\n    return {course.keys('1.5')[0]}"
    marks = course.marks(noisy={name: noisy}, lucky={name: first_only})
    assert [each["exercise-1-5-test"][0] for each in marks] == [4, 0]


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_an_assignment_holds_every_exercise_and_leads_to_no_other_file(path):
    notebook = assignment(path)
    nbformat.validate(notebook)
    text = "\n".join(cell.source for cell in notebook.cells)
    assert re.findall(r"^### Exercise (\S+):", text, re.M) == [e.number for e in exercises(path)]
    assert not re.search(r"\]\([\w./-]+\.(ipynb|md)|mpo\.explorer", text)
    for cell in notebook.cells:
        assert cell.cell_type == "markdown" or ast.parse(cell.source).body


def test_nothing_of_the_instructors_is_overwritten(tmp_path, capsys):
    main(["homework", "7", str(tmp_path)])
    for path in files(tmp_path):
        path.write_text("mine")
    before = files(tmp_path)
    capsys.readouterr()
    main(["homework", "07-moments-in-closed-form.ipynb", str(tmp_path)])
    assert files(tmp_path) == before and capsys.readouterr().out.count("Kept") == len(before) == 3
    main(["homework", "a", str(tmp_path)])
    assert before.items() < files(tmp_path).items()


@pytest.mark.parametrize("chapter", ["0", "19", "C", "", "7.1"])
def test_an_unknown_chapter_is_refused_before_anything_is_written(chapter, tmp_path):
    with pytest.raises(SystemExit, match="Choose from 1, 2, .* 18, A, B"):
        main(["homework", chapter, str(tmp_path / "course")])
    assert not any(tmp_path.iterdir())


def test_an_expected_value_takes_the_place_of_the_books_and_of_its_slips():
    own = {"expected": 1.25, "tolerance": 0.001}
    assert mpo.check("1.1", 1.25, **own) and mpo.check("mine", 1.2505, **own)
    assert "That is the return" in mpo.check("1.1", 0.25, **own).message
    for number in (0.9, *(slip["value"] for slip in key_of("1.1")["slips"])):
        assert mpo.check("1.1", number, **own).message.endswith("is 1.25, to within 0.001.")


@pytest.mark.parametrize(
    "own",
    [
        {"expected": 1},
        {"tolerance": 1},
        {"expected": "a", "tolerance": 1},
        {"expected": 1, "tolerance": -1},
    ],
)
def test_an_expected_value_needs_numbers_and_a_tolerance(own):
    with pytest.raises(mpo.InputError, match="finite numbers, and with it a `tolerance`"):
        mpo.check("1.1", 1, **own)
