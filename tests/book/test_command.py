"""`mpo-teach copy` and `mpo-teach lab`, on the book and on a small stand-in that can change."""

import errno
import inspect
import json
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urljoin, urlsplit
from urllib.request import urlopen

import nbformat
import pytest
from playwright.sync_api import expect

import mpo_teach as mpo
from mpo_teach.classroom.book import book_folder
from mpo_teach.classroom.course import command, copies
from mpo_teach.classroom.course.command import main
from tests.helpers.browsing import KERNEL_IS_IDLE, PATIENCE
from tests.helpers.chapters import NOTEBOOKS, ROOT, cells, tagged
from tests.helpers.serving import serving

AWKWARD = "Mes cours d'été Θ"


def edition(book, text):
    solution = nbformat.v4.new_markdown_cell("It is 42.", metadata={"tags": ["solution"]})
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text), solution])
    for name in ("01-a.ipynb", "02-b.ipynb"):
        nbformat.write(notebook, book / name)


@pytest.fixture
def book(tmp_path, monkeypatch):
    (book := tmp_path / "book").mkdir()
    edition(book, "First edition")
    monkeypatch.setattr(copies, "book_folder", lambda: book)
    return book


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "courses" / AWKWARD


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != copies.RECORD)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def test_a_checkout_reads_its_own_book():
    assert book_folder() == ROOT / "book"


def test_a_copy_holds_the_notebooks_and_all_that_they_link_to_but_not_the_key(folder):
    main(["copy", str(folder)])
    assert not (folder / "answers.toml").exists()
    for path in NOTEBOOKS:
        assert (folder / path.name).read_bytes() == path.read_bytes()
        prose = "\n".join(cell.source for cell in cells(path) if cell.cell_type == "markdown")
        for link in re.findall(r"\]\(([\w./-]+\.[a-z]+)[#)]", prose):
            assert (folder / link).is_file(), f"{path.name} links to {link}"


def test_a_student_copy_loses_the_solutions_and_keeps_the_rest(folder):
    main(["copy", str(folder), "--student"])
    for path in NOTEBOOKS:
        nbformat.validate(nbformat.read(folder / path.name, as_version=4))
        rest = [c for c in cells(path) if not (tagged(c, "solution") or tagged(c, "remove-cell"))]
        assert cells(folder / path.name) == rest
        assert b"<summary>Solution" not in (folder / path.name).read_bytes()


def test_a_new_edition_replaces_only_untouched_files_and_names_the_others(book, folder, capsys):
    main(["copy", str(folder)])
    (folder / "01-a.ipynb").write_text("my work")
    (folder / "notes.txt").write_text("my notes")
    edition(book, "Second edition")
    main(["copy", str(folder)])
    assert files(folder) == files(book) | {"01-a.ipynb": b"my work", "notes.txt": b"my notes"}
    kept = capsys.readouterr().out.partition("Kept")[2]
    assert "01-a.ipynb" in kept and "02-b.ipynb" not in kept

    (folder / "01-a.ipynb").unlink()
    main(["copy", str(folder)])
    assert files(folder) == files(book) | {"notes.txt": b"my notes"}
    assert "Kept" not in capsys.readouterr().out


def saved(path, change=lambda cells: None):
    """Save a notebook as JupyterLab would after running it, and return the file's bytes."""
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.language_info = {"name": "python", "version": "3.11.2"}
    notebook.cells[0].metadata.update(editable=True, tags=[], slideshow={"slide_type": ""})
    notebook.cells.append(nbformat.v4.new_code_cell())
    change(notebook.cells)
    nbformat.write(notebook, path)
    return path.read_bytes()


def test_a_notebook_that_was_only_saved_is_left_until_a_new_edition_and_then_backed_up(
    book, folder, capsys
):
    main(["copy", str(folder)])
    theirs = saved(folder / "01-a.ipynb")
    main(["copy", str(folder)])
    assert files(folder) == files(book) | {"01-a.ipynb": theirs}
    edition(book, "Second edition")
    main(["copy", str(folder)])
    (backup,) = folder.glob("backups/01-a-*.ipynb")
    assert files(folder) == files(book) | {f"backups/{backup.name}": theirs}
    said = capsys.readouterr().out
    assert "Kept" not in said and str(backup.parent) in said

    (folder / "01-a.ipynb").write_bytes(theirs)  # the reader prefers the first edition
    main(["copy", str(folder), "--student"])
    assert files(folder)["01-a.ipynb"] == theirs
    assert "solutions in the backups are still there" in capsys.readouterr().out


@pytest.mark.parametrize(
    "change",
    [
        lambda cells: cells[0].update(source="First edition "),
        lambda cells: cells[0].update(cell_type="raw"),
        lambda cells: cells[0].update(attachments={"a.png": {"image/png": "AAAA"}}),
        lambda cells: cells[0].metadata.update(tags=["mine"]),
        lambda cells: cells[0].metadata.update(slideshow={"slide_type": "slide"}),
        lambda cells: cells[-1].update(source="1 + 1"),
        lambda cells: cells.pop(0),
        lambda cells: cells.reverse(),
    ],
)
def test_any_edit_makes_a_notebook_the_readers(book, folder, change):
    main(["copy", str(folder)])
    theirs = saved(folder / "01-a.ipynb", change)
    edition(book, "Second edition")
    main(["copy", str(folder)])
    assert files(folder) == files(book) | {"01-a.ipynb": theirs}


def test_a_second_copy_waits_for_the_first_and_nothing_is_lost(book, folder, monkeypatch):
    """The first stops before its first write, until the second waits or else has finished."""
    inside, go_on, write = threading.Event(), threading.Event(), copies.write_whole

    def write_late(path, content):
        if not inside.is_set():
            inside.set()
            assert go_on.wait(PATIENCE)
        write(path, content)

    monkeypatch.setattr(copies, "write_whole", write_late)
    monkeypatch.setattr(copies.time, "sleep", lambda _: go_on.set())
    with ThreadPoolExecutor() as pool:
        first = pool.submit(copies.copy_book, folder)
        assert inside.wait(PATIENCE)
        copies.copy_book(folder, student=True)
        go_on.set()
    assert "Files written: 2" in first.result()
    assert [b"It is 42" in content for content in files(folder).values()] == [False, False]
    assert "without solutions" in copies.copy_book(folder)
    assert not (folder / copies.LOCK).exists()


def test_the_lock_of_a_killed_command_is_taken_over(book, folder, monkeypatch):
    (folder / copies.LOCK).mkdir(parents=True)
    monkeypatch.setattr(copies, "STALE_AFTER", 0.01)
    main(["copy", str(folder)])
    assert files(folder) == files(book) and not (folder / copies.LOCK).exists()


def test_an_entry_missing_from_the_record_is_restored(book, folder):
    main(["copy", str(folder)])
    record = json.loads((folder / copies.RECORD).read_bytes())
    del record["files"]["02-b.ipynb"], record["cells"]
    (folder / copies.RECORD).write_text(json.dumps(record))
    main(["copy", str(folder)])
    main(["copy", str(folder), "--student"])
    assert b"It is 42" not in files(folder)["02-b.ipynb"]


def test_a_rename_that_is_held_up_is_tried_again_but_not_for_ever(tmp_path, monkeypatch):
    """A mock stands in for Windows, which refuses to rename a file that a scanner has open."""
    refusals, replace = iter(range(len(copies.RETRIES) + 3)), Path.replace

    def held(draft, path):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "In use")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(copies.time, "sleep", lambda _: None)
    with pytest.raises(PermissionError):
        copies.write_whole(tmp_path / "lost", b"1")
    copies.write_whole(tmp_path / "late", b"2")
    assert files(tmp_path) == {"late": b"2"}


def test_a_path_that_is_too_long_gets_its_own_remedy(book, tmp_path, monkeypatch):
    with pytest.raises(SystemExit, match="too long. Name a folder with a shorter"):
        main(["copy", str(tmp_path / ("a" * 300))])

    def as_on_windows(path, content):
        raise FileNotFoundError(errno.ENOENT, "No such file or directory", "C:/" + "a/" * 130)

    monkeypatch.setattr(copies, "write_whole", as_on_windows)
    with pytest.raises(SystemExit, match="too long. Name a folder with a shorter"):
        main(["copy", str(tmp_path / "short")])


@pytest.mark.parametrize("record", [b"", b"[1]", b'{"student": 0, "files": 3}', b"\xff\xfe\xfd"])
def test_with_a_damaged_record_nothing_is_replaced(book, folder, record):
    main(["copy", str(folder)])
    before = files(folder)
    (folder / copies.RECORD).write_bytes(record)
    edition(book, "Second edition")
    main(["copy", str(folder)])
    assert files(folder) == before


def test_a_student_folder_stays_one(book, folder, capsys):
    main(["copy", str(folder)])
    (folder / "01-a.ipynb").write_text("my work")
    main(["copy", str(folder), "--student"])
    assert "solutions in the kept files are still there" in capsys.readouterr().out
    main(["copy", str(folder)])
    assert "without solutions" in capsys.readouterr().out
    assert b"It is 42" not in files(folder)["02-b.ipynb"]


def test_copying_the_book_onto_itself_harms_nothing(book):
    before = files(book)
    main(["copy", str(book)])
    main(["copy", str(book), "--student"])
    assert files(book) == before


@pytest.mark.parametrize("writes", range(4))
@pytest.mark.parametrize("mishap", [KeyboardInterrupt(), OSError("No space left on device")])
def test_an_interrupted_copy_leaves_whole_files_and_can_be_finished(
    book, folder, monkeypatch, writes, mishap
):
    left = iter(range(writes))

    def cut_short(descriptor):
        if next(left, None) is None:
            os.ftruncate(descriptor, 10)
            raise mishap

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="interrupted|No space"):
        patch.setattr(os, "fsync", cut_short)
        main(["copy", str(folder)])
    assert files(folder).items() <= files(book).items()
    main(["copy", str(folder)])
    assert files(folder) == files(book)


@pytest.mark.parametrize(
    "words", [[], ["copy"], ["lab", "--studnet"], ["copy", "a", "--", "--no-browser"]]
)
def test_a_slip_in_the_command_is_refused_before_anything_is_written(
    words, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert "usage: mpo-teach" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("words", [["copy"], ["lab"], ["homework", "7"]])
def test_a_file_is_no_folder(book, words):
    with pytest.raises(SystemExit, match="is a file. Name a folder"):
        main([*words, str(book / "01-a.ipynb")])


def test_a_folder_that_cannot_be_made_gets_a_remedy(book):
    with pytest.raises(SystemExit, match="01-a.ipynb.*Name a folder that you can write to"):
        main(["copy", str(book / "01-a.ipynb" / "inside")])


def test_an_ascii_locale_gives_the_same_copy(folder, tmp_path):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = [sys.executable, "-m", "mpo_teach", "copy", "--student", folder]
    subprocess.run(words, env=os.environ | locale | {"PYTHONIOENCODING": "ascii"}, check=True)
    main(["copy", "--student", str(tmp_path / "plain")])
    assert files(folder) == files(tmp_path / "plain") != {}


def test_the_version_is_the_installed_one(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"mpo-teach {version('mpo-teach')}\n"


@pytest.mark.parametrize(
    ("word", "widgets", "warns"),
    [("lab", "7.7.1", True), ("lab", "8.1.7", False), ("copy", "7.7.1", False)],
)
def test_a_server_on_colabs_widgets_says_how_to_get_sliders(
    book, folder, tmp_path, monkeypatch, capsys, word, widgets, warns
):
    (installed := tmp_path / f"ipywidgets-{widgets}.dist-info").mkdir()
    (installed / "METADATA").write_text(f"Name: ipywidgets\nVersion: {widgets}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(command, "open_lab", lambda *_: None)
    main([word, str(folder)])
    assert ('pip install "ipywidgets>=8.1"' in capsys.readouterr().out) == warns


def test_the_copied_pages_hold_every_docstring_and_derivation_and_no_directive(folder):
    main(["copy", str(folder)])
    pages = {path.stem: path.read_text("utf-8") for path in folder.glob("reference/*.md")}
    assert [name for name, text in pages.items() if re.search(r"^```\{|^\.\. ", text, re.M)] == []
    assert " at 0x" not in pages["api"]  # which would make each copy differ from the last
    for name in mpo.__all__:
        value = getattr(mpo, name)
        inside = {f"{name}.{n}": getattr(value, n) for n in getattr(value, "__all__", ())}
        for label, each in (inside or {name: value}).items():
            entry = pages["api"].partition(f"### `{label}`")[2].partition("\n### ")[0]
            assert inspect.getdoc(each).splitlines()[0] in entry, label
    assert "solve(problem, family=" in pages["api"]
    for path in ROOT.glob("mpo_teach/derivations/[a-z]*.py"):
        assert set(path.read_text("utf-8").splitlines()) <= set(pages["derivations"].splitlines())


@pytest.mark.slow
def test_lab_opens_a_readable_book_on_loopback_and_leaves_the_settings_alone(browser, tmp_path):
    options = ["--allow-root", "--LabApp.extension_manager=readonly", "--expose-app-in-browser"]
    wait = {"timeout": PATIENCE * 1000}
    with serving(tmp_path, "lab", AWKWARD, "--", *options) as address, browser.new_page() as page:
        assert urlsplit(address).hostname == "127.0.0.1"
        with pytest.raises(HTTPError, match="403"):
            urlopen(urljoin(address, "/api/contents"))
        page.goto(address, **wait)
        title = cells(NOTEBOOKS[0])[0].source.splitlines()[0].removeprefix("# ")
        expect(page.locator(".jp-Notebook h1")).to_contain_text(title, **wait)
        expect(page.locator(".jp-Notebook p", has_text="Run All Cells").first).to_be_in_viewport()
        page.wait_for_function(KERNEL_IS_IDLE, **wait)
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => {})")
        page.locator(".noUi-handle").wait_for(state="attached", **wait)
        assert page.locator(".jp-Notebook .cm-line:visible").count() == 0  # the code stays folded
        page.evaluate("jupyterapp.shell.currentWidget.context.save()")

        opening = "jupyterapp.commands.execute('docmanager:open', {path: 'reference/api.md'})"
        page.evaluate(f"{opening}.then(() => {{}})")
        expect(page.locator(".jp-MarkdownViewer h3").first).to_contain_text("Market", **wait)
        page.locator(".jp-MarkdownViewer a", has_text="the derivations").click()
        page.locator(".jp-MarkdownViewer:visible a", has_text="the reduction").first.click()
        heading = page.locator(".jp-MarkdownViewer h2", has_text="The reduction")
        expect(heading).to_be_in_viewport(**wait)
        assert page.get_by_text("Jupyter news").count() == 0
    assert (tmp_path / AWKWARD / NOTEBOOKS[-1].name).is_file()
    assert (tmp_path / AWKWARD / NOTEBOOKS[0].name).read_bytes() != NOTEBOOKS[0].read_bytes()
    assert "Kept" not in copies.copy_book(tmp_path / AWKWARD)  # running and saving is no edit
    assert not list(tmp_path.glob("JUPYTER_CONFIG_DIR/**/*.jupyterlab-settings"))
    assert not list(tmp_path.glob("JUPYTER_CONFIG_DIR/labconfig/*"))


@pytest.mark.slow
def test_the_users_own_setting_wins_over_the_books(browser, tmp_path):
    own = tmp_path / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/docmanager-extension"
    own.mkdir(parents=True)
    choice = json.dumps({"defaultViewers": {"markdown": "Editor"}})
    (file := own / "plugin.jupyterlab-settings").write_text(choice)
    options = ["--allow-root", "--LabApp.extension_manager=readonly", "--expose-app-in-browser"]
    with serving(tmp_path, "lab", "--", *options) as address, browser.new_page() as page:
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(address)
        page.wait_for_function(KERNEL_IS_IDLE)
        opening = "jupyterapp.commands.execute('docmanager:open', {path: 'reference/api.md'})"
        page.evaluate(f"{opening}.then(() => {{}})")
        expect(page.locator(".jp-FileEditor")).to_be_visible(timeout=PATIENCE * 1000)
        assert page.locator(".jp-MarkdownViewer").count() == 0
    assert file.read_text() == choice
