"""Offer Colab and Binder, once _config.yml gives the repository's address.

Colab opens a notebook straight from GitHub, and tells it nothing of where it came from. So the
address must be in the stored notebooks themselves, and the build keeps it there.
"""

import re
from pathlib import Path
from typing import Any

import nbformat
import yaml
from sphinx.errors import ConfigError

from mpo_teach.classroom.book import NOTEBOOKS

GITHUB = re.compile(r"(https://github\.com/[\w-]+/[\w.-]+?)(\.git)?/?")
INSTALL = """# In Colab, install the book's library. Anywhere else this does nothing.
import importlib.util
import sys

if "google.colab" in sys.modules and not importlib.util.find_spec("mpo_teach"):
    from IPython import get_ipython

    # fmt: off
    get_ipython().run_line_magic("pip", "install --quiet git+{url}@{branch}")  # noqa: E501
    # fmt: on
    importlib.invalidate_caches()"""


def repository(root: Path) -> tuple[str, str]:
    """Return the address, which is empty if none is set, and the branch."""
    given = yaml.safe_load((root / "_config.yml").read_bytes()).get("repository") or {}
    url, branch = str(given.get("url") or ""), str(given.get("branch") or "main")
    found = GITHUB.fullmatch(url)
    if (url and not found) or not re.fullmatch(r"[\w./-]+", branch):
        raise ConfigError(
            "Colab opens notebooks from GitHub only. Under `repository` in _config.yml, give a url "
            "such as https://github.com/OWNER/REPOSITORY, or none, and the plain name of a branch. "
            f"They are now {url!r} and {branch!r}."
        )
    return found[1] if found else "", branch


def theme_options(url: str, branch: str) -> dict[str, Any]:
    """Return the settings that put the two buttons on each notebook's page."""
    buttons = {
        "colab_url": "https://colab.research.google.com",
        "binderhub_url": "https://mybinder.org",
        "notebook_interface": "jupyterlab",
    }
    options = {"repository_url": url, "repository_branch": branch, "launch_buttons": buttons}
    return options if url else {}


def update_notebooks(root: Path, url: str, branch: str) -> list[Path]:
    """Add, rewrite or remove the cell tagged `colab`, and return the notebooks that changed."""
    wanted = [INSTALL.format(url=url, branch=branch)] if url else []
    changed = []
    for path in sorted(root.glob(f"book/{NOTEBOOKS}")):
        notebook = nbformat.read(path, as_version=4)
        old = [cell for cell in notebook.cells if "colab" in cell.metadata.get("tags", ())]
        if [cell.source for cell in old] == wanted:
            continue
        title, *rest = (cell for cell in notebook.cells if cell not in old)
        folded = {"tags": ["colab"], "jupyter": {"source_hidden": True}}
        new = [nbformat.v4.new_code_cell(code, id="colab", metadata=folded) for code in wanted]
        notebook.cells = [title, *new, *rest]
        nbformat.write(notebook, path)
        changed.append(path)
    return changed
