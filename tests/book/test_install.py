"""Install the package as a student would: into a clean environment, away from the checkout."""

import os
import shutil
import sys
import venv
import zipfile
from urllib.request import urlopen

import pytest

from mpo_teach.classroom.course.copies import plain_markdown
from tests.helpers.chapters import CHAPTERS, NOTEBOOKS, ROOT
from tests.helpers.installing import SCRIPTS, checkout, run
from tests.helpers.serving import serving

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def scripts(site, tmp_path_factory):
    """Give the folder of commands of a new environment, which has the wheel from the site."""
    home = tmp_path_factory.mktemp("wheel")
    (wheel,) = site.glob("downloads/*.whl")
    venv.create(home / "env", with_pip=True)
    scripts = home / "env" / SCRIPTS
    pins = ["--constraint", ROOT / "requirements.txt"]
    run(scripts / "python", "-m", "pip", "install", "--no-compile", *pins, wheel, cwd=home)
    yield scripts
    shutil.rmtree(home / "env")


def execute(scripts, notebooks):
    path = f"{scripts}{os.pathsep}{os.defpath}"
    run(scripts / "jupyter", "execute", *notebooks, cwd=notebooks[0].parent, PATH=path)


def test_the_wheel_that_an_sdist_gives_is_the_sites(site, tmp_path):
    run(sys.executable, "-m", "build", cwd=checkout(tmp_path))  # an sdist, and from that the wheel
    (ours,), (sites,) = tmp_path.glob("dist/*.whl"), site.glob("downloads/*.whl")
    with zipfile.ZipFile(ours) as one, zipfile.ZipFile(sites) as other:
        assert sorted(one.namelist()) == sorted(other.namelist())
        assert [name for name in one.namelist() if one.read(name) != other.read(name)] == []


def test_downloaded_chapters_run_and_the_zip_file_is_a_readers_folder(scripts, site, tmp_path):
    shutil.unpack_archive(site / "downloads/mpo-book.zip", tmp_path)
    assert "Files written: 0." in run(scripts / "mpo-teach", "copy", "mpo-book", cwd=tmp_path)
    execute(scripts, [tmp_path / "mpo-book" / CHAPTERS[6].name])
    shutil.copy(site / "_sources/book" / CHAPTERS[0].name, tmp_path)
    execute(scripts, [tmp_path / CHAPTERS[0].name])


def test_the_notebooks_are_copied_out_and_a_chapter_runs(scripts, tmp_path):
    run(scripts / "mpo-teach", "copy", "mes cours d'été", cwd=tmp_path)
    copy = tmp_path / "mes cours d'été"
    for path in NOTEBOOKS:
        assert (copy / path.name).read_bytes() == path.read_bytes()
    for path in ROOT.glob("book/reference/*.md"):
        assert (copy / "reference" / path.name).read_bytes().decode() == plain_markdown(path)
    execute(scripts, [copy / CHAPTERS[0].name])


def test_student_copies_run_and_hold_no_solution(scripts, tmp_path):
    run(scripts / "python", "-m", "mpo_teach", "copy", "--student", ".", cwd=tmp_path)
    copies = [tmp_path / path.name for path in NOTEBOOKS]
    assert not any(b"<summary>Solution" in path.read_bytes() for path in copies)
    # Chapter 10 imports the most. test_colab.py runs all the chapters on an installed package.
    execute(scripts, [copies[10]])


def test_homework_is_written_without_nbgrader_and_says_how_to_get_it(scripts, tmp_path):
    said = run(scripts / "mpo-teach", "homework", "2", "course", cwd=tmp_path)
    assert "pip install nbgrader" in said
    assert (tmp_path / "course/source/02-markowitz/autotests.yml").is_file()


def test_the_demos_are_served(scripts, tmp_path):
    with serving(tmp_path, "demo", "--", python=scripts / "python") as address:
        page = urlopen(address).read()
        assert b'href="#game"' in page and b"application/vnd.jupyter.widget-view+json" in page
