"""A course folder that a release wrote is still released and marked, and loses nothing."""

import pytest

from mpo_teach.classroom.book import book_folder, find_chapter
from mpo_teach.classroom.course.homework import CONFIG, TESTS, write_homework
from tests.helpers.nbgrader_command import Course, delete, duplicate, files
from tests.promises.releases import RELEASES

# The first release has no homework command
pytestmark = pytest.mark.parametrize("release", RELEASES[1:], indirect=True)
TEMPLATES = book_folder() / "_homework"


@pytest.fixture
def course(release, tmp_path):
    return Course(
        tmp_path, find_chapter("1"), lambda words: release.python("-m", "mpo_teach", *words)
    )


def add_a_chapter(course):
    """Add primer B with today's library. Return the report, and the names of the changed files."""
    before = files(course.folder)
    report = write_homework("B", course.folder)
    after = files(course.folder)
    assert len(after) == len(before) + 2
    return report, {path.name for path in before if after[path] != before[path]}


def points(marks):
    return [marks[f"exercise-1-{i}-test"][0] for i in (1, 2, 3, 5, 7)]


@pytest.mark.slow
def test_an_old_course_is_marked_before_and_after_a_chapter_is_added(course):
    public = course.worked()
    course.replace("exercise-1-1-answer", "0.4", "0.3")
    course.nbgrader("generate_assignment", course.name)
    worked = course.worked()
    assert [points(each) for each in course.marks(ann=public)] == [[0, 2, 4, 4, 6]]
    by_hand = "exercise-1-6-words", course.name, course.name, "ann"
    with course.gradebook() as book:
        book.find_grade(*by_hand).manual_score = 1.5
        book.db.commit()

    assert add_a_chapter(course)[1] == {CONFIG, TESTS}
    name = "exercise-1-5-answer"
    logs = worked[name].replace("    g = ", "    __import__('logging').error('Look')\n    g = ")
    careless = course.filled(worked | {name: logs})
    duplicate(careless, "exercise-1-1-answer")
    delete(careless, "exercise-1-2-test")
    assert [points(each) for each in course.marks(bob=careless)] == [[2, 2, 4, 4, 6]]

    # Generated again, it takes double quotes. It stays all or nothing, as its handout says
    course.replace("exercise-1-1-test", "AUTOTEST answer", 'AUTOTEST {"a": answer}["a"]')
    course.nbgrader("generate_assignment", course.name, "--force")
    one_off = {"exercise-1-7-answer": worked["exercise-1-7-answer"] + "\nanswer[1] = 5"}
    assert [points(each) for each in course.marks(cy=worked | one_off)] == [[2, 2, 4, 4, 0]]

    added = Course(course.folder, find_chapter("B"))
    added.nbgrader("generate_assignment", added.name)
    (marks,) = added.marks(ann=added.worked())
    tests = [mark for name, mark in marks.items() if name.endswith("-test")]
    assert tests and all(score == most for score, most in tests)
    with course.gradebook() as book:
        assert book.find_grade(*by_hand).score == 1.5


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_untouched_settings_are_updated(course, newline):
    settings = [course.folder / CONFIG, course.source.with_name(TESTS)]
    for path in settings:
        path.write_bytes(path.read_bytes().replace(b"\n", newline))
    report, changed = add_a_chapter(course)
    assert changed == {CONFIG, TESTS} and report.count("Updated: ") == 2 and "add to" not in report
    for path in settings:
        assert path.read_bytes() == (TEMPLATES / path.name).read_bytes()


def test_changed_settings_are_kept_and_the_report_says_what_to_add(course):
    config, tests = course.folder / CONFIG, course.source.with_name(TESTS)
    config.write_text(config.read_text().replace("600", "900"))
    tests.write_text(tests.read_text() + "# Mine\n")
    report, changed = add_a_chapter(course)
    assert changed == set() and str(TEMPLATES / TESTS) in report

    told = [line.strip() for line in report.splitlines() if line.startswith("  c.")]
    assert told == [
        line for line in (TEMPLATES / CONFIG).read_text().splitlines() if "Autograde" in line
    ]
    config.write_text("\n".join([config.read_text(), *told]))
    tests.write_text((TEMPLATES / TESTS).read_text() + "# Mine\n")
    report = write_homework("B", course.folder)
    assert "add to" not in report and "Replace" not in report and "Updated" not in report
