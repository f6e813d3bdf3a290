"""Copy the book into a reader's folder, without ever losing the reader's work.

A hidden record in the folder holds a digest of each file as it was written. A file that still has
that digest may be replaced by a newer edition. Any other file is the reader's, and stays.
"""

import hashlib
import json
import os
from pathlib import Path

from mpo_teach.classroom.book import NOTEBOOKS, book_folder
from mpo_teach.classroom.pages import plain_markdown

RECORD = ".mpo-teach.json"
# The cells that the HTML book removes assert its numbers, which include those of the solutions
NOT_FOR_STUDENTS = {"solution", "remove-cell"}


def copy_book(folder: Path, *, student: bool = False) -> str:
    """Copy the notebooks and the pages that they link to, and return a report for the reader."""
    check_folder(folder)
    was_student, digests = _read_record(folder)
    student = student or was_student  # forgetting the flag must not reveal the solutions
    files, written, kept = _contents(student), 0, []
    for name, content in files.items():
        path = folder / name
        if os.path.lexists(path):
            found = _digest(path.read_bytes()) if path.is_file() else "not a file"
            if found == _digest(content):
                continue
            if found != digests.get(name):
                kept.append(name)
                continue
        write_whole(path, content)
        digests[name] = _digest(content)
        write_whole(folder / RECORD, json.dumps({"student": student, "files": digests}).encode())
        written += 1

    lines = [
        f"The book is in {folder}, {'without' if student else 'with'} solutions.",
        f"Files written: {written}. Already up to date: {len(files) - written - len(kept)}.",
    ]
    if kept:
        lines += ["Kept, because they are yours or you have changed them:"]
        lines += [f"  {name}" for name in kept]
        lines += ["For a fresh copy of one, rename or delete it and run this command again."]
        if student and not was_student:
            lines += ["Any solutions in the kept files are still there."]
    return "\n".join(lines)


def without_solutions(notebook: bytes) -> bytes:
    """Return a notebook file with no cell that gives an answer away."""
    data = json.loads(notebook)
    data["cells"] = [
        cell for cell in data["cells"] if not NOT_FOR_STUDENTS & {*cell["metadata"].get("tags", ())}
    ]
    return (json.dumps(data, indent=1, ensure_ascii=False) + "\n").encode()


def _contents(student: bool) -> dict[str, bytes]:
    """Return what each file of the copy should hold, by its name in the folder."""
    book, files = book_folder(), {}
    for path in sorted([*book.glob(NOTEBOOKS), *book.glob("reference/[!.]*.*")]):
        content = path.read_bytes()
        if student and path.suffix == ".ipynb":
            content = without_solutions(content)
        if path.suffix == ".md":
            content = plain_markdown(path).encode()
        files[path.relative_to(book).as_posix()] = content
    return files


def _read_record(folder: Path) -> tuple[bool, dict[str, str]]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return bool(record["student"]), dict(record["files"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False, {}  # with no record to go by, every file counts as the reader's


def check_folder(folder: Path) -> None:
    """Refuse a file where a folder is wanted. The folder need not exist yet."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Name a folder, new or old.")


def write_whole(path: Path, content: bytes) -> None:
    """Write under another name and then rename, so that the file is never there in part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
