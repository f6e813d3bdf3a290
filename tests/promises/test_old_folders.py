"""A reader's folder that a release made is brought up to date, and nothing of theirs is lost."""

import json

import pytest

from mpo_teach.classroom.book import read_cells
from mpo_teach.classroom.course.copies import RECORD, copy_book


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize("student", [False, True])
def test_an_old_folder_is_updated_and_keeps_the_readers_work(release, tmp_path, student):
    folder = tmp_path / "mine"
    release.python("-m", "mpo_teach", "copy", folder, *["--student"] * student)
    before = contents(folder)
    worked = before["02-markowitz.ipynb"].replace(b"answer = None", b"answer = 0.8")
    theirs = {"02-markowitz.ipynb": worked, "notes.txt": b"Mine", "reference/derivations.md": b"?"}
    for name, content in theirs.items():
        (folder / name).write_bytes(content)

    report = copy_book(folder)  # the folder's record remembers whether it is a student's
    copy_book(tmp_path / "fresh", student=student)
    assert contents(folder) == before | contents(tmp_path / "fresh") | theirs
    assert "02-markowitz.ipynb" in report


@pytest.mark.parametrize("student", [False, True])
def test_old_notebooks_that_were_only_saved_are_updated_and_backed_up(release, tmp_path, student):
    folder = tmp_path / "mine"
    release.python("-m", "mpo_teach", "copy", folder, *["--student"] * student)
    for path in folder.glob("*.ipynb"):  # what JupyterLab saves once the first cell has run
        notebook = json.loads(path.read_bytes())
        notebook["metadata"]["language_info"]["version"] = "3.11.2"
        first = next(cell for cell in notebook["cells"] if cell["cell_type"] == "code")
        output = {"output_type": "stream", "name": "stdout", "text": ["Mine"]}
        first.update(execution_count=1, outputs=[output])
        path.write_text(json.dumps(notebook))
    before = {path.read_bytes() for path in folder.glob("*.ipynb")}

    assert "Kept" not in copy_book(folder)
    assert before <= set(contents(folder).values())
    copy_book(tmp_path / "fresh", student=student)
    for fresh in (tmp_path / "fresh").glob("*.ipynb"):
        assert sources(folder / fresh.name) == sources(fresh), fresh.name


def sources(path):
    return [cell.source for cell in read_cells(path)]
