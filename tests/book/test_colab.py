"""The book in a clean environment with Colab's versions. This is not Colab itself."""

import json
import os
import shutil
import subprocess

import nbformat
import pytest
from book_launch import update_notebooks
from nbclient import NotebookClient
from nbformat import v4
from playwright.sync_api import expect

from mpo_teach.classroom.explorer.explorer import WIDGET
from tests.helpers.chapters import NOTEBOOKS, ROOT, cells, tagged
from tests.helpers.installing import CLEAN, SCRIPTS, checkout, run
from tests.helpers.serving import PATIENCE, serving

pytestmark = pytest.mark.slow
PYTHON = os.environ.get("COLAB_PYTHON", "python3.13")
VERSIONS = ["ipywidgets==7.7.1", "numpy==2.1.3", "pandas==2.2.3"]
ADDRESS = "https://github.com/OWNER/REPOSITORY"  # which git is told to find in a local folder
AS_COLAB = "import sys, types; sys.modules['google.colab'] = types.ModuleType('google.colab')"
WAIT = {"timeout": PATIENCE * 1000}


class Colab:
    """An environment without the package, and a repository that has been given an address."""

    def __init__(self, home):
        self.home, self.source = home, checkout(home / "source")
        update_notebooks(self.source, ADDRESS, "main")
        author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
        for step in ("init --initial-branch=main", "add .", "commit --no-gpg-sign --message=All"):
            run("git", *author, *step.split(), cwd=self.source)
        run(PYTHON, "-m", "venv", home / "env", cwd=home)
        self.python = home / "env" / SCRIPTS / "python"
        self.pip("install", "--no-compile", *VERSIONS)
        kernel = [str(self.python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        (spec := home / "kernels/colab/kernel.json").parent.mkdir(parents=True)
        spec.write_text(json.dumps({"argv": kernel, "display_name": "Colab", "language": "python"}))

    def pip(self, *words):
        return run(self.python, "-m", "pip", *words, cwd=self.home).splitlines()

    def execute(self, name):
        """Run a stored notebook alone in an empty folder, and return its cells."""
        notebook = nbformat.read(self.source / "book" / name, 4)
        notebook.cells.insert(0, v4.new_code_cell(AS_COLAB))
        local = {
            "GIT_CONFIG_COUNT": "1",
            "GIT_CONFIG_KEY_0": f"url.{self.source.as_uri()}.insteadOf",
            "GIT_CONFIG_VALUE_0": ADDRESS,
            "PIP_NO_COMPILE": "0",  # pip reads this backwards: it turns compiling off
        }
        (folder := self.home / "content").mkdir(exist_ok=True)
        client = NotebookClient(notebook, kernel_name="colab", timeout=1800)
        client.create_kernel_manager().kernel_spec_manager.kernel_dirs = [self.home / "kernels"]
        client.execute(cwd=folder, env=CLEAN | local)
        return notebook.cells


@pytest.fixture(scope="module")
def colab(tmp_path_factory):
    if not shutil.which(PYTHON) or subprocess.run([PYTHON, "-V"], capture_output=True).returncode:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("These tests need python3.13 on the PATH, or its path in COLAB_PYTHON.")
    colab = Colab(tmp_path_factory.mktemp("colab"))
    colab.before = colab.pip("freeze")
    colab.execute(NOTEBOOKS[0].name)
    yield colab
    shutil.rmtree(colab.home / "env")


def test_the_first_notebook_installs_the_package_and_changes_no_version(colab):
    after = colab.pip("freeze")
    assert not any("mpo" in line for line in colab.before)
    assert any(line.startswith("mpo-teach") and ADDRESS in line for line in after)
    assert set(VERSIONS) <= set(colab.before) & set(after)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_runs_and_shows_its_explorers(colab, path):
    for cell in colab.execute(path.name):
        outputs = cell.get("outputs", [])
        assert [output for output in outputs if output.output_type == "error"] == []
        if tagged(cell, "explorer"):
            assert WIDGET in outputs[-1].data
        if tagged(cell, "colab"):
            assert outputs == []  # nothing is installed twice


def test_a_slider_redraws_and_an_upload_is_read(colab, browser, tmp_path):
    """Voila can show ipywidgets 7, and so stands in for Colab's page."""
    colab.pip("install", "jupyterlab_widgets<2")  # only the browser's half of ipywidgets 7
    welcome = next(cell for cell in cells(NOTEBOOKS[0]) if tagged(cell, "explorer"))
    chapter = cells(ROOT / "book/10-your-own-data.ipynb")
    code = [c.source for c in chapter if c.cell_type == "code" and not tagged(c, "colab")]
    on_upload = f"""
said = ipywidgets.Label()
def read(_):
    exec({chr(10).join(code[3:6])!r}, globals())
    said.value = f"Read {{prices.to_dict('list')}}"
upload.observe(read, "value")
said"""
    page_cells = [v4.new_code_cell(s) for s in (welcome.source, *code[:3], on_upload)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(v4.new_notebook(cells=page_cells, metadata=kernel), tmp_path / "trial.ipynb")
    (file := tmp_path / "Mine.csv").write_text("Date,Close\n2024-01-15,71.25\n2024-01-16,72.75\n")
    words = "trial.ipynb", "--Voila.ip=127.0.0.1"
    with (
        serving(tmp_path, *words, python=colab.python, module="voila") as address,
        browser.new_page() as page,
    ):
        page.set_default_timeout(PATIENCE * 1000)
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.goto(address)
        picture = page.locator(".explorer-picture")
        before = picture.screenshot(), picture.get_attribute("src")
        page.locator(".ui-slider-handle").press("End")  # the slider of ipywidgets 7
        expect(picture).not_to_have_attribute("src", before[1], **WAIT)
        assert picture.screenshot() != before[0]
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Choose files").click()
        chooser.value.set_files(file)
        expect(page.get_by_text("Read {'Mine': [71.25, 72.75]}")).to_be_visible(**WAIT)
