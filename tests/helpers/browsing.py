"""A real Chromium and a real JupyterLab, for the browser tests and the slider benchmark."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nbformat
from playwright.sync_api import Browser, Page, sync_playwright

from tests.helpers.serving import PATIENCE, serving

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
# The same engine without a window, which needs about a third less work for each page
LIGHTEST = shutil.which("chromium-headless-shell") or CHROMIUM

TYPESET = "MathJax.startup.promise.then(() => {})"
KERNEL_IS_IDLE = (
    "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
)
LAB_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # keeps every cell in the page
}


@contextmanager
def chromium(program: str | None = CHROMIUM) -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def jupyterlab(folder: Path, sources: list[str]) -> Iterator[str]:
    """Serve a notebook of these code cells on loopback, and yield its address."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "trial.ipynb")
    plugins = folder / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab"
    for name, settings in LAB_SETTINGS.items():
        file = plugins / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(settings), encoding="utf-8")
    options = ["--allow-root", "--ip=127.0.0.1"]
    options += ["--LabApp.extension_manager=readonly", "--expose-app-in-browser"]
    with serving(folder, *options, module="jupyterlab") as address:
        yield address.replace("/lab?", "/lab/tree/trial.ipynb?")


def run_all_cells(page: Page, address: str) -> None:
    """Open a notebook in JupyterLab, and run it from top to bottom."""
    page.set_default_timeout(PATIENCE * 1000)
    page.goto(address)
    page.wait_for_function(KERNEL_IS_IDLE)
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => {})")


def open_page(page: Page, site: Path, start: str) -> Page:
    """Open the page of the web book whose name starts so, and wait for its formulas."""
    (file,) = site.glob(f"book/{start}*.html")
    page.set_default_timeout(PATIENCE * 1000)
    page.goto(file.as_uri())
    page.evaluate(TYPESET)
    return page
