"""Explorers, and the upload of a file, in a real JupyterLab."""

import io
import shutil
from urllib.parse import urljoin, urlsplit

import numpy as np
import pytest
from nbformat import v4
from PIL import Image
from playwright.sync_api import expect

import mpo_teach as mpo
from tests.helpers.browsing import KERNEL_IS_IDLE, PATIENCE, jupyterlab, run_all_cells
from tests.helpers.chapters import ROOT, cells, tagged
from tests.helpers.serving import serving

pytestmark = pytest.mark.slow
WAIT = {"timeout": PATIENCE * 1000}
# The shade of the panel tells which setting the picture shows
EXPLORER = """
import mpo_teach as mpo

level, fate = mpo.Slider("Level", 0, 40), mpo.Choice("Fate", ["Draw", "Refuse"])

@mpo.explorer("A shade.", level=level, fate=fate)
def shade(axes, level, fate):
    if fate == "Refuse":
        raise mpo.InfeasibleError("Too high.", max_target=1.25)
    axes.set(facecolor=(level / 255, 0, 0), xlim=(0, 1), ylim=(0, 1), title=1 / (level - 39))
    axes.grid(False)

shade
"""
SHADE = """level => {
    const picture = document.querySelector(".explorer-picture");
    if (!picture?.complete || !picture.naturalWidth) return false;
    const context = new OffscreenCanvas(1, 1).getContext("2d");
    context.drawImage(picture, -300, -200, picture.naturalWidth, picture.naturalHeight);
    return context.getImageData(0, 0, 1, 1).data[0] == level;
}"""


@pytest.fixture(scope="module")
def page(browser, tmp_path_factory):
    with (
        jupyterlab(tmp_path_factory.mktemp("lab"), [EXPLORER]) as address,
        browser.new_page(viewport={"width": 1280, "height": 1100}) as page,
    ):
        run_all_cells(page, address)
        page.wait_for_function(SHADE, arg=0)
        yield page


@pytest.fixture
def slider(page):
    handle = page.locator(".noUi-handle")
    yield handle
    handle.press("Home")
    page.wait_for_function(SHADE, arg=0)


def test_a_slider_changes_the_picture_and_not_its_size(page, slider):
    picture = page.locator(".explorer-picture")
    before = picture.bounding_box()
    slider.press("End")
    page.wait_for_function(SHADE, arg=40)
    after = picture.bounding_box()
    assert (after["width"], after["height"]) == (before["width"], before["height"])
    shown = np.array(Image.open(io.BytesIO(picture.screenshot())))
    assert shown[200, 300, :3].tolist() == [40, 0, 0]


def test_quick_moves_leave_no_backlog(page, slider):
    page.evaluate(
        """() => {
        window.pictures = 0;
        document.querySelector(".explorer-picture").onload = () => window.pictures++;
        for (let i = 0; i < 30; i++) document.querySelector(".noUi-handle")
            .dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight"}));
    }"""
    )
    page.wait_for_function(SHADE, arg=30)
    assert page.evaluate("window.pictures") <= 3


def test_a_target_out_of_reach_replaces_the_picture(page):
    message = page.get_by_text("The highest possible is 1.25.")
    page.get_by_role("button", name="Refuse").click()
    expect(message).to_be_visible(**WAIT)
    page.wait_for_function(SHADE, arg=255)
    page.get_by_role("button", name="Draw").click()
    expect(message).to_have_count(0, **WAIT)
    page.wait_for_function(SHADE, arg=0)


def test_an_error_is_shown(page, slider):
    slider.press("End")
    slider.press("ArrowLeft")
    expect(page.locator(".jp-OutputArea [role=alert]")).to_contain_text("ZeroDivisionError", **WAIT)
    page.wait_for_function(SHADE, arg=255)


@pytest.fixture(scope="module")
def first_backtest():
    """Give the code of chapter 10 that reads the files, and then that of its first backtest."""
    chapter = cells(ROOT / "book/10-your-own-data.ipynb")
    code = [c.source for c in chapter if c.cell_type == "code" and not tagged(c, "colab")]
    return [*code[:6], next(source for source in code if "mine = mpo.backtest(" in source)]


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    """Give a small file of prices, and one of other years that a column of text takes to 20 MB."""
    folder, prices = tmp_path_factory.mktemp("downloads"), mpo.examples.daily_prices()
    prices["2009":"2011"].to_csv(small := folder / "Small.csv")
    wordy = prices["2003":"2006"].assign(Remark="As published. " * 1500)
    wordy.to_csv(large := folder / "Large.csv")
    assert large.stat().st_size > 20_000_000
    return small, large


def upload(page, file):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose files").click()  # which selects its cell
    chooser.value.set_files(file)


def run_below(page):
    page.wait_for_function(KERNEL_IS_IDLE)
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-below').then(() => {})")


def test_an_upload_of_20_mb_gives_its_own_backtest(browser, tmp_path, first_backtest, downloads):
    notebook = v4.new_notebook(cells=[v4.new_code_cell(source) for source in first_backtest])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    (tmp_path / "trial.ipynb").write_text(v4.writes(notebook), encoding="utf-8")
    options = ["--allow-root", "--LabApp.extension_manager=readonly", "--expose-app-in-browser"]
    with (
        serving(tmp_path, "lab", ".", "--", *options) as address,
        browser.new_page(viewport={"width": 1280, "height": 2200}) as page,
    ):
        run_all_cells(page, urljoin(address, f"/lab/tree/trial.ipynb?{urlsplit(address).query}"))
        table = page.locator("table.dataframe", has_text="Sharpe ratio")
        expect(table).to_contain_text("sample.csv, Jan 2014 to Jan 2018", **WAIT)
        upload(page, downloads[1])
        expect(page.get_by_role("button", name="Choose files (1)")).to_be_visible(**WAIT)
        run_below(page)
        expect(table).to_contain_text("Large.csv, Jan 2004 to Jan 2006", **WAIT)
        own = mpo.backtest(mpo.read_prices(downloads[1]), target=1.06, cash_rate=0.01).summary()
        expect(table.locator("td").first).to_have_text(f"{own['mean return a year']:.3f}")

        upload(page, downloads)  # the button still works
        expect(page.get_by_role("button", name="Choose files (2)")).to_be_visible(**WAIT)
        run_below(page)
        expect(page.locator("table.dataframe").first).to_contain_text("2011-12-30", **WAIT)


def test_an_upload_that_another_server_refuses_gives_advice_and_no_stale_table(
    browser, tmp_path, first_backtest, downloads
):
    small, large = downloads
    with jupyterlab(tmp_path, first_backtest) as address, browser.new_page() as page:
        run_all_cells(page, address)
        table = page.locator("table.dataframe", has_text="Sharpe ratio")
        expect(table).to_contain_text("sample.csv", **WAIT)
        upload(page, small)
        expect(page.get_by_role("button", name="Choose files (1)")).to_be_visible(**WAIT)
        run_below(page)
        expect(table).to_contain_text("Small.csv, Jan 2010 to Jan 2011", **WAIT)

        with page.expect_websocket():  # the server drops the connection, and the page makes another
            upload(page, large)
        notice = page.locator(".widget-label", has_text="Still waiting for Large.csv.")
        expect(notice).to_be_visible(**WAIT)
        run_below(page)
        expect(page.locator(".jp-OutputArea", has_text="InputError")).to_contain_text(
            "Still waiting for Large.csv. The server has probably refused", **WAIT
        )
        expect(table).to_have_count(0)

        shutil.copy(large, tmp_path)  # as the message advises
        page.evaluate(
            """() => {
            const cell = jupyterapp.shell.currentWidget.content.widgets[3].model.sharedModel;
            cell.source = cell.source.replace("paths = []", "paths = ['Large.csv']");
        }"""
        )
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => {})")
        expect(table).to_contain_text("Large.csv, Jan 2004 to Jan 2006", **WAIT)


def test_a_hint_stays_folded_until_it_is_asked_for(browser, tmp_path):
    sources = ['import mpo_teach as mpo\nmpo.check("1.1", None)']
    with jupyterlab(tmp_path, sources) as address, browser.new_page() as page:
        run_all_cells(page, address)
        expect(page.get_by_text("Not answered yet.")).to_be_visible(**WAIT)
        assert "multiply" not in page.locator(".verdict").inner_text()
        page.locator(".verdict summary").click()
        expect(page.locator(".verdict")).to_contain_text("multiply", use_inner_text=True, **WAIT)


AS_TYPED = """
import mpo_teach as mpo
from IPython.display import Markdown, display

@mpo.explorer("Nothing.", rate=mpo.Slider("From US$ to C$", 0, 1))
def refusing(axes, rate):
    if rate == 0:
        raise mpo.InfeasibleError("The limits on <b>x</b> and $a$ conflict.")

display(refusing, refusing.render(), Markdown("$b$"))
"""


def test_labels_and_messages_are_neither_markup_nor_mathematics(browser, tmp_path):
    with jupyterlab(tmp_path, [AS_TYPED]) as address, browser.new_page() as page:
        run_all_cells(page, address)
        output = page.locator(".jp-OutputArea")
        expect(output.locator(".widget-label:visible")).to_have_text("From US$ to C$", **WAIT)
        expect(output.locator("mjx-container")).to_have_count(1, **WAIT)  # the true formula
        expect(output.locator("p", has_text="<b>x</b> and $a$")).to_have_count(2, **WAIT)
