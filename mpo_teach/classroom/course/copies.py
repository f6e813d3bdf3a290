"""Copy the book into a reader's folder, without ever losing the reader's work.

A hidden record in the folder holds a digest of each file as it was written. A file that still has
that digest may be replaced by a newer edition. JupyterLab rewrites any notebook that it opens, so
the record also holds a digest of each notebook's cells. One that still has those cells is replaced
too, after a backup that keeps its outputs. Any other file is the reader's, and stays.

The reference pages are copied as plain Markdown, since JupyterLab knows no Sphinx directives.
"""

import contextlib
import hashlib
import inspect
import json
import os
import pkgutil
import re
import textwrap
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpo_teach.classroom.book import NOTEBOOKS, book_folder

RECORD = ".mpo-teach.json"
LOCK = ".mpo-teach.lock"
BACKUPS = "backups"
STALE_AFTER = 30  # seconds with no file written, after which a lock's owner is taken for dead
RETRIES = (0.05, 0.1, 0.2, 0.5, 1, 2)  # seconds to wait before each further try of a rename
# The digests of the cells of each notebook in the releases whose records hold none
RELEASED = Path(__file__).with_name("released_cells.txt")
# The cells that the HTML book removes assert its numbers, which include those of the solutions
NOT_FOR_STUDENTS = {"solution", "remove-cell"}


def copy_book(folder: Path, *, student: bool = False) -> str:
    """Copy the notebooks and the pages that they link to, and return a report for the reader."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        before, record = _read_record(folder), _read_record(folder)
        record["student"] |= student  # forgetting the flag must not reveal the solutions
        files = _contents(record["student"])
        fates = {name: _update(folder, name, content, record) for name, content in files.items()}
        # Files found up to date are recorded too, unless the folder has no record at all
        if before["files"] and record != _read_record(folder):
            write_whole(folder / RECORD, json.dumps(record).encode())

    kept = [name for name, fate in fates.items() if fate == "kept"]
    current = list(fates.values()).count("current")
    lines = [
        f"The book is in {folder}, {'without' if record['student'] else 'with'} solutions.",
        f"Files written: {len(fates) - len(kept) - current}. Already up to date: {current}.",
    ]
    if "backed up" in fates.values():
        lines += [f"Notebooks that you had only opened or run are saved in {folder / BACKUPS}."]
    if kept:
        lines += ["Kept, because they are yours or you have changed them:"]
        lines += [f"  {name}" for name in kept]
        lines += ["For a fresh copy of one, rename or delete it and run this command again."]
    if record["student"] and not before["student"]:
        if kept:
            lines += ["Any solutions in the kept files are still there."]
        if (folder / BACKUPS).exists():
            lines += ["Any solutions in the backups are still there."]
    return "\n".join(lines)


def _update(folder: Path, name: str, content: bytes, record: dict[str, Any]) -> str:
    """Update a file and its entry. Say if it is "current", "kept", "written" or "backed up"."""
    path, fate = folder / name, "written"
    if os.path.lexists(path):
        if not path.is_file():
            return "kept"
        found = path.read_bytes()
        if found == content:
            fate = "current"
        elif _digest(found) != record["files"].get(name):
            if not (cells := _cells_digest(found)):
                return "kept"
            if cells == _cells_digest(content):
                fate = "current"
            elif cells in _cells_as_written(name, record):
                write_whole(folder / BACKUPS / f"{path.stem}-{_digest(found)[:8]}.ipynb", found)
                fate = "backed up"
            else:
                return "kept"
    record["files"][name], record["cells"][name] = _digest(content), _cells_digest(content)
    if fate != "current":
        write_whole(path, content)
        write_whole(folder / RECORD, json.dumps(record).encode())
    return fate


def _cells_as_written(name: str, record: dict[str, Any]) -> list[str]:
    """Return the digests that a notebook's cells may have had when it was copied."""
    if name in record["cells"]:
        return [record["cells"][name]]
    return RELEASED.read_text(encoding="utf-8").split() if record["files"] else []


def _cells_digest(notebook: bytes) -> str | None:
    """Digest what only an edit changes, or return None if this is no notebook.

    An empty cell does not count, since running the last cell adds one.
    """
    try:
        cells = [
            [
                cell["cell_type"],
                "".join(cell["source"]),
                cell.get("attachments") or None,
                sorted(cell["metadata"].get("tags", ())),
                cell["metadata"].get("slideshow", {}).get("slide_type") or None,
            ]
            for cell in json.loads(notebook)["cells"]
            if cell["source"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    return _digest(json.dumps(cells, sort_keys=True).encode())


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Let one command at a time into a folder. Making a directory is atomic on any file system."""
    seen, deadline = folder.stat().st_mtime_ns, time.monotonic() + STALE_AFTER
    while time.monotonic() < deadline:
        try:
            (folder / LOCK).mkdir()
            break
        except FileExistsError:
            time.sleep(0.1)
        except OSError:  # a read-only folder, which may well need no change
            break
        if (modified := folder.stat().st_mtime_ns) != seen:  # the owner is still writing
            seen, deadline = modified, time.monotonic() + STALE_AFTER
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / LOCK).rmdir()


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


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        files, cells = dict(record["files"]), dict(record.get("cells", {}))
        return {"student": bool(record["student"]), "files": files, "cells": cells}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        # With no record to go by, every file counts as the reader's
        return {"student": False, "files": {}, "cells": {}}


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
        _rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _rename(draft: Path, path: Path) -> None:
    """Rename, and retry: on Windows a virus scanner holds each new file open for a moment."""
    for pause in RETRIES:
        try:
            draft.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    draft.replace(path)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


DIRECTIVE = re.compile(r"^```\{([\w-]+)\} ?(.*?)\n(.*?)^```", re.MULTILINE | re.DOTALL)
HEADING = re.compile(r"^```(?s:.*?)^```|^##+ (.+)$", re.MULTILINE)  # or code, to be passed over
ENTRY = re.compile(r"^\.\. auto\w+:: (\S+?)(\(\))?\n( +:no-members:)?", re.MULTILINE)
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")


def plain_markdown(page: Path) -> str:
    """Return a page with the code that it includes, and the docstrings that it names, in place."""

    def expand(directive: re.Match) -> str:
        kind, argument, body = directive.groups()
        if kind == "literalinclude":
            return f"```python\n{_included(argument, body)}\n```"
        return "\n\n".join(_entries(*found) for found in ENTRY.findall(body))

    return DIRECTIVE.sub(expand, HEADING.sub(_anchored, page.read_text(encoding="utf-8")))


def _anchored(heading: re.Match) -> str:
    """Give a heading the name that links use for it. JupyterLab's own keeps the capitals."""
    if not heading[1]:
        return heading[0]
    name = re.sub(r"[^\w -]", "", heading[1].lower()).replace(" ", "-")
    return f'<a id="{name}"></a>\n\n{heading[0]}'


def _included(file: str, option: str) -> str:
    path = Path(__file__).parents[2] / file.partition("mpo_teach/")[2]
    source = path.read_text(encoding="utf-8")
    name, _, value = option.strip().partition(" ")
    if name == ":pyobject:":
        module = pkgutil.resolve_name(f"mpo_teach.{path.parent.name}.{path.stem}")
        return inspect.getsource(getattr(module, value)).strip()
    return source.partition(value.strip('"'))[0].strip()  # :end-before:


def _entries(address: str, is_result: str, no_members: str) -> str:
    """Describe a function or a class, and then the class's own documented members."""
    value = pkgutil.resolve_name(address.replace("::", ":"))
    name = address.partition("::")[2] or value.__name__
    is_called = not is_result and not (inspect.isclass(value) and issubclass(value, Exception))
    parts = [_entry("###", name, value, is_called)]
    if inspect.isclass(value) and not no_members:
        for member in vars(value):
            inner = getattr(value, member)
            if not member.startswith("_") and (
                inspect.isfunction(inner) or hasattr(type(inner), "__get__")
            ):
                parts += [_entry("####", f"{name}.{member}", inner, callable(inner))]
    return "\n\n".join(filter(None, parts))


def _entry(level: str, name: str, value: Any, is_called: bool) -> str:
    if not inspect.getdoc(value):
        return ""
    call = f"```python\n{name}({_arguments(value)})\n```\n\n" if is_called else ""
    return f"{level} `{name}`\n\n{call}{_docstring(inspect.getdoc(value) or '')}"


def _arguments(function: Any) -> str:
    """Return a signature without its types, and with a function as a default shown by its name."""
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))[1:-1]
    return re.sub(r"<function (\w+) at \w+>", r"\1", text).removeprefix("/, ")


def _docstring(text: str) -> str:
    """Turn the sections of a NumPy-style docstring into lists and blocks of code."""
    summary, *sections = SECTION.split(text)
    parts = [summary.strip()]
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading in LISTS:
            body = "\n".join(
                f"- `{term}`  {textwrap.indent(textwrap.dedent(meaning), '  ')}".rstrip()
                for term, meaning in re.findall(r"^(\S.*)((?:\n .*)*)", body, re.MULTILINE)
            )
        elif heading == "Examples":
            body = f"```python\n{body.strip()}\n```"
        parts += [f"**{heading}**", body.strip()]
    return "\n\n".join(parts)
