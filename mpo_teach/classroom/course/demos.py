"""Serve the chapters' explorers and the game through Voila, as one page with one kernel.

Starting a kernel takes seconds, so it is done once. The page holds the menu and every question,
and its kernel makes a demo when that is first asked for. Both halves are in book/_demo.
"""

import os
import re
import shutil
import tempfile
import threading
import webbrowser
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpo_teach.classroom.book import (
    NOTEBOOKS,
    book_folder,
    chapter_number,
    read_cells,
    without_links,
)

# Any other extension of JupyterLab would only slow the page, or fail in it
EXTENSIONS = ("@jupyter-widgets/jupyterlab-manager", "@voila-dashboards/widgets-manager8")
HEADING = re.compile(r"^#+ +(.+?)\s*$", re.MULTILINE)
FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Demo:
    """One demo: its name in the address, its two headings, its question, and its code.

    The last line of `shown` is the explorer or the widget to show.
    """

    name: str
    chapter: str
    title: str
    question: str
    setup: tuple[str, ...]
    shown: str


GAME = Demo(
    name="game",
    chapter="The game",
    title="Can the class beat the policies?",
    question="You have 100 in cash, and want a mean of 115 after four quarters, with as little "
    "variance as you can. In each quarter the class divides its wealth among equity, bonds and "
    "cash. Three policies invest beside you, on the same random gains.\n\n"
    "**Predict first.** After a bad quarter, should you hold more equity, less, or the same?",
    setup=("import screen",),
    shown="screen.Screen()",
)


def chapter_demos(path: Path) -> list[Demo]:
    """Return a demo for each cell tagged `explorer`, with the `setup` cells that come before it.

    Its question is the text from the last heading to the explorer.
    """
    number = chapter_number(path)
    demos: list[Demo] = []
    text = ""
    setup: list[str] = []
    for kind, source, tags in read_cells(path):
        if kind == "markdown":
            text += FENCED.sub("", source) + "\n\n"
        elif "explorer" in tags:
            *_, title, question = parts = HEADING.split(text)
            chapter = re.sub(r"^(Chapter )?(\d+|[AB])[.:]? +", "", parts[1])
            title = title.removeprefix("Explore:").strip()
            demos.append(
                Demo(
                    name=f"{number}-{len(demos) + 1}",
                    chapter=f"{number}. {chapter}" if number != "0" else "Welcome",
                    title=title[0].upper() + title[1:],
                    question=without_links(question.strip()),
                    setup=tuple(setup),
                    shown=source,
                )
            )
        if "setup" in tags:
            setup.append(source)
    return demos


def all_demos() -> list[Demo]:
    """Return the game, and then the explorers in the order of the book."""
    chapters = sorted(book_folder().glob(NOTEBOOKS))
    return [GAME, *(demo for path in chapters for demo in chapter_demos(path))]


def serve(options: list[str], *, local: bool = True) -> None:
    """Run Voila, with these further options, until it is stopped.

    A `local` server answers only to this computer's own names. Otherwise any web page could point
    a name of its own at this computer, and so reach the kernels.
    """
    from traitlets.config import Config

    source = book_folder() / "_demo"
    # Voila looks for its templates in voila/templates, in each folder of this list
    folders = [str(source), os.environ.get("JUPYTER_PATH")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, folders))
    os.environ["TQDM_DISABLE"] = "1"
    only_widgets = [f"--VoilaConfiguration.extension_allowlist={name}" for name in EXTENSIONS]
    # A page that crashes, or closes while it loads, cannot shut its kernel down. So the server
    # culls any kernel that has no page and has been idle for a minute.
    culling = Config(MappingKernelManager={"cull_idle_timeout": 60, "cull_interval": 10})
    with tempfile.TemporaryDirectory(prefix="mpo-teach-", ignore_cleanup_errors=True) as folder:
        for module in source.glob("*.py"):
            shutil.copy(module, folder)
        _write_page(page := Path(folder, "demos.ipynb"), all_demos())
        _server_class().launch_instance(
            [str(page), "--template=projector", *only_widgets, *options],
            tornado_settings={"allow_remote_access": not local},
            config=culling,
        )


def _server_class() -> Any:
    """Return our subclass of Voila. It is made here so that the kernels need not import Voila."""
    from tornado.ioloop import PeriodicCallback
    from voila.app import Voila

    class Demos(Voila):
        def listen(self) -> None:
            # On Windows, Ctrl+C is noticed only when the event loop wakes
            PeriodicCallback(lambda: None, 500).start()
            super().listen()

        def launch_browser(self) -> None:
            # Voila would open a temporary file that redirects, which a snap's browser cannot read
            try:
                browser = webbrowser.get(self.browser or None)
            except webbrowser.Error:
                self.log.warning("No web browser was found. Open %s yourself.", self.connection_url)
                return
            where = self.connection_url, self.webbrowser_open_new
            threading.Thread(target=browser.open, args=where, daemon=True).start()

    return Demos


def _write_page(path: Path, demos: list[Demo]) -> None:
    from nbformat import v4, write

    questions = [
        v4.new_markdown_cell(demo.question, metadata={"demo": demo.name}) for demo in demos
    ]
    menu = [{"name": demo.name, "chapter": demo.chapter, "title": demo.title} for demo in demos]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    page = v4.new_notebook(
        cells=[*questions, v4.new_code_cell("import stage\nstage.Stage()")],
        metadata={"kernelspec": kernel, "title": "Live demos", "demos": menu},
    )
    write(page, path)
