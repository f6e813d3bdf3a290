"""`mpo-teach demo`, in a real browser the size of a small projector."""

import io
import re
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import nbformat
import psutil
import pytest
from nbformat import v4
from PIL import Image
from playwright.sync_api import expect

from mpo_teach.classroom.course.demos import GAME, all_demos, chapter_demos
from tests.helpers.browsing import jupyterlab, run_all_cells
from tests.helpers.chapters import NOTEBOOKS, cells, tagged
from tests.helpers.serving import PATIENCE, serving

WAIT = {"timeout": PATIENCE * 1000}
PIXELS = """name => {
    const picture = document.querySelector(`.demo-${name} img`);
    if (!picture.complete || !picture.naturalWidth) return null;
    const canvas = document.createElement("canvas");
    [canvas.width, canvas.height] = [picture.naturalWidth, picture.naturalHeight];
    canvas.getContext("2d").drawImage(picture, 0, 0);
    return canvas.toDataURL();
}"""
SHARE_OF_THE_SCREEN = """image => {
    const {naturalWidth: width, naturalHeight: height} = image;
    const scale = Math.min(image.clientWidth / width, image.clientHeight / height);
    return (scale * width * scale * height) / (innerWidth * innerHeight);
}"""
DEMOS = all_demos()
# A mock browser prints its address. Then it does what Ctrl+C does on Windows: it marks the main
# thread as interrupted, and does not wake it.
MOCK_BROWSER_AND_CTRL_C = """
import _thread, time, webbrowser
from mpo_teach.classroom.course.command import main

class Browser:
    def open(self, url, new):
        print(url)
        time.sleep(1)  # lets the server fall idle
        _thread.interrupt_main()

webbrowser.get = lambda name: Browser()
main(["demo", "--", "--port=18866"])
"""


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("démo"), "demo", "--") as address:
        yield address


@pytest.fixture(scope="module")
def abandoned(browser, address):
    """Give the kernel of a page that was closed before it had loaded."""
    with browser.new_page() as page:
        page.route("**/voila/labextensions/**", lambda route: route.abort())
        page.goto(address, **WAIT)
        return kernel_of(page)


@pytest.fixture(scope="module")
def tab(browser, address, abandoned):  # in this order, the other tests fill the wait for culling
    """Give the one page that holds every demo, and a list of its errors and calls elsewhere."""
    mishaps = []
    with browser.new_page(viewport={"width": 1280, "height": 720}) as page:
        page.set_default_timeout(PATIENCE * 1000)
        elsewhere = re.compile(f"^(?!{re.escape(address)})https?:")
        page.route(elsewhere, lambda route: (mishaps.append(route.request.url), route.abort()))
        page.on("pageerror", lambda error: mishaps.append(error.message))
        page.goto(address)
        yield page, mishaps


@pytest.fixture
def menu(tab):
    page, mishaps = tab
    page.evaluate("location.hash = ''")
    page.locator("nav").wait_for()
    yield page
    assert mishaps == []


def kernel_of(page):
    """Return the process of a page's kernel."""
    name = page.evaluate("JSON.parse(window['jupyter-config-data'].textContent).kernelId")
    (kernel,) = [p for p in psutil.process_iter(["cmdline"]) if name in str(p.info["cmdline"])]
    return kernel


def has_ended(process):
    return not psutil.wait_procs([process], timeout=PATIENCE)[1]


def middle(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def assert_handle_shows(page, handle):
    """Look for blue on the screen itself, in the handle but above the track."""
    x, y = middle(handle)
    shot = page.screenshot(clip={"x": x, "y": y - 8, "width": 1, "height": 1})
    red, _, blue = Image.open(io.BytesIO(shot)).convert("RGB").getpixel((0, 0))
    assert red < 50 < blue


def assert_readout_takes_no_typing(page, slider):
    readout = slider.locator(".widget-readout")
    before = readout.inner_text()
    page.mouse.click(*middle(readout))
    page.keyboard.type("7")
    assert readout.inner_text() == before
    slider.get_by_role("slider").press("Tab")
    page.keyboard.type("7")
    assert readout.inner_text() == before


def enter(page, demo):
    """Open a demo from the menu, by way of its question, and return its picture."""
    page.locator(f"nav a[href='#{demo.name}']").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(demo.title)
    page.locator(f".demo-{demo.name}").wait_for(state="attached")
    question, picture = page.locator(".question:visible"), page.locator(".demo img:visible")
    expect(question.locator("p").last).to_contain_text("Predict first.")
    assert question.evaluate("e => e.scrollHeight <= e.clientHeight")
    assert not re.search(r"[$\\]", question.inner_text())
    assert picture.count() == 0
    page.keyboard.press("Enter")
    picture.or_(page.locator("[role=alert]:visible")).first.wait_for()
    assert question.count() == 0
    assert_fit_for_a_projector(page)
    return picture


@contextmanager
def moved(control):
    """Move a control, and then put it back: where one rules out the target, no other matters."""
    if control.get_attribute("role") == "slider":
        start = round(float(control.get_attribute("aria-valuenow")))
        control.press("Home" if start else "End")
        yield
        for key in ["ArrowRight"] * start or ["Home"]:
            control.press(key)
    else:
        start = control.locator("button.mod-active").element_handle()
        control.locator("button:not(.mod-active)").first.click()
        yield
        start.click()


def assert_fit_for_a_projector(page):
    assert page.locator("pre, [role=alert]").all_inner_texts() == []
    assert page.locator("html").evaluate("e => e.scrollHeight <= innerHeight")
    assert page.locator("html").evaluate("e => e.scrollWidth <= innerWidth")
    assert page.locator(".demo img:visible").bounding_box()["height"] > 300
    for label in page.locator(".widget-label:visible, .jupyter-button:visible").all():
        assert label.evaluate("e => parseFloat(getComputedStyle(e).fontSize)") >= 22
        assert label.evaluate("e => e.scrollWidth <= e.clientWidth + 1"), label.inner_text()


def test_a_demo_takes_its_names_its_question_and_only_the_setup_before_it(tmp_path):
    def code(source, *tags):
        return v4.new_code_cell(source, metadata={"tags": list(tags)})

    sources = [
        v4.new_markdown_cell("# 3. Dynamics\n\nWords."),
        code("a = 1", "setup"),
        code("slow()"),
        v4.new_markdown_cell("## Before\n\n## Explore: the fan\n\n```python\n# no heading\n```"),
        code("fan", "explorer"),
        code("b = 2", "setup"),
        v4.new_markdown_cell("### Explore: Θ\n\nSee [chapter 2](02-b.ipynb#c)."),
        v4.new_markdown_cell("Why?"),
        code("theta", "explorer"),
    ]
    nbformat.write(v4.new_notebook(cells=sources), path := tmp_path / "03-dynamics.ipynb")
    assert [tuple(vars(demo).values()) for demo in chapter_demos(path)] == [
        ("3-1", "3. Dynamics", "The fan", "", ("a = 1",), "fan"),
        ("3-2", "3. Dynamics", "Θ", "See chapter 2.\n\nWhy?", ("a = 1", "b = 2"), "theta"),
    ]


def test_no_question_opens_by_pointing_back_at_its_chapter():
    pointing_back = re.compile(
        r"(Now|Back to|These are|We found|Keep|Let her|Here \$)|[^.]* again\."
    )
    assert [demo.name for demo in DEMOS if pointing_back.match(demo.question)] == []


@pytest.mark.slow
def test_the_menu_lists_the_game_and_every_explorer_on_one_screen_on_loopback(menu, address):
    assert urlsplit(address).hostname == "127.0.0.1"
    links = menu.get_by_role("link")
    titles = links.all_inner_texts()
    for link in links.all():
        expect(link).to_be_in_viewport(ratio=1)
    explorers = sum(tagged(cell, "explorer") for path in NOTEBOOKS for cell in cells(path))
    assert len(set(titles)) == len(titles) == 1 + explorers
    assert not re.search(r"[$\\`]", menu.locator("nav").inner_text())


@pytest.mark.slow
def test_only_local_names_are_answered_unless_an_address_is_given(address, tmp_path):
    def status(address, name):
        with closing(HTTPConnection(urlsplit(address).netloc)) as connection:
            connection.request("GET", "/", headers={"Host": name})
            return connection.getresponse().status

    assert (status(address, "localhost"), status(address, "room.invalid")) == (200, 403)
    with serving(tmp_path, "demo", "--", "--Voila.ip=127.0.0.1") as chosen:
        assert status(chosen, "room.invalid") == 200


@pytest.mark.parametrize("demo", DEMOS[1:], ids=lambda demo: demo.name)
@pytest.mark.slow
def test_an_explorer_opens_and_every_control_responds(menu, demo):
    picture = enter(menu, demo)
    first = menu.wait_for_function(PIXELS, arg=demo.name).json_value()
    assert picture.evaluate(SHARE_OF_THE_SCREEN) > 0.65
    controls = menu.locator(".demo:visible").locator(".noUi-handle, .widget-toggle-buttons").all()
    assert controls
    for control in controls:
        before = picture.get_attribute("src")
        with moved(control):
            expect(picture).not_to_have_attribute("src", before, **WAIT)
            assert_fit_for_a_projector(menu)
        menu.wait_for_function(
            f"first => ({PIXELS})('{demo.name}') == first", arg=first, polling=100
        )


@pytest.mark.slow
def test_a_remote_steps_through_questions_and_pictures_and_a_demo_keeps_its_setting(menu):
    first, second = DEMOS[2:4]
    picture = enter(menu, first)
    before, slider = picture.get_attribute("src"), menu.get_by_role("slider")
    slider.press("End")
    expect(picture).not_to_have_attribute("src", before, **WAIT)
    end = slider.get_attribute("aria-valuenow")
    slider.press("PageDown")
    expect(menu.locator(f".question-{second.name}")).to_be_visible()
    menu.keyboard.press("PageDown")
    expect(menu.locator(f".demo-{second.name} img")).to_be_visible(**WAIT)
    menu.get_by_role("link", name="Previous demo").click()
    menu.get_by_role("link", name="Show the picture").click()
    expect(menu.locator(f".demo-{first.name} [role=slider]")).to_have_attribute(
        "aria-valuenow", end
    )
    menu.reload()  # a new kernel, and the same place
    expect(menu.locator(f".demo-{first.name} img")).to_be_visible(**WAIT)


@pytest.mark.parametrize("demo", [GAME, DEMOS[2]], ids=lambda demo: demo.name)
@pytest.mark.slow
def test_a_slider_under_the_mouse(menu, demo):
    enter(menu, demo)
    slider = menu.locator(".widget-hslider:visible").first
    handle, track = slider.get_by_role("slider"), slider.locator(".noUi-base").bounding_box()
    start, numbers = middle(handle), menu.locator(".widget-readout:visible")
    before = numbers.all_inner_texts()
    handle.hover()
    assert_handle_shows(menu, handle)
    menu.mouse.down()
    menu.mouse.move(track["x"] + track["width"], start[1], steps=5)
    expect(numbers.last).not_to_have_text(before[-1], **WAIT)  # in the game, the bond gives way
    assert_handle_shows(menu, handle)
    menu.mouse.move(*start, steps=5)
    menu.mouse.up()
    expect(numbers).to_have_text(before, **WAIT)
    menu.mouse.move(0, 0)
    assert_handle_shows(menu, handle)

    assert_readout_takes_no_typing(menu, slider)

    menu.get_by_role("heading", level=1).click()  # takes the focus away
    menu.mouse.click(track["x"] + 2, start[1])
    expect(handle).to_have_attribute("aria-valuenow", "0.0", **WAIT)
    menu.keyboard.press("ArrowRight")
    expect(handle).not_to_have_attribute("aria-valuenow", "0.0", **WAIT)


@pytest.mark.slow
def test_a_readout_takes_no_typing_in_jupyterlab_either(browser, tmp_path):
    source = (
        "import mpo_teach as mpo\n"
        "mpo.explorer('A line.', n=mpo.Slider('Size', 1, 3))(lambda axes, n: axes.plot([0, n]))"
    )
    with jupyterlab(tmp_path, [source]) as address, browser.new_page() as page:
        run_all_cells(page, address)
        assert_readout_takes_no_typing(page, page.locator(".widget-hslider"))


@pytest.mark.slow
def test_a_double_click_on_a_link_is_one_step(menu):
    menu.locator("nav a[href='#game']").dblclick()
    menu.get_by_role("link", name="Next demo").dblclick(delay=50)
    assert urlsplit(menu.evaluate("location.href")).fragment == DEMOS[1].name


@pytest.mark.slow
def test_a_busy_button_is_disabled_and_keeps_the_focus(menu):
    enter(menu, GAME)
    button, kernel = menu.locator(".game button"), kernel_of(menu)
    button.focus()
    kernel.suspend()  # as busy as a kernel can be
    try:
        menu.keyboard.press("Enter")
        expect(button).to_be_disabled()
        menu.keyboard.press("Enter")
        menu.mouse.click(*middle(button))
    finally:
        kernel.resume()
    assert_game_rests_at(menu, "Play quarter 2")
    expect(button).to_be_enabled()
    expect(button).to_be_focused()
    menu.reload()  # leaves a new game for the next test


def assert_game_rests_at(page, label):
    """Check the game's button once the kernel has answered all that was sent to it."""
    page.evaluate("jupyterapp.widgetManager.kernel.requestCommInfo({}).then(() => {})")
    expect(page.locator(".game button")).to_have_text(label, **WAIT)


@pytest.mark.slow
def test_a_double_click_plays_one_step_of_the_game(menu):
    menu.locator("nav a[href='#game']").click()
    menu.locator(".game").wait_for(state="attached")
    menu.get_by_role("link", name="Show the picture").dblclick(delay=50)  # the button is beneath
    assert_game_rests_at(menu, "Play quarter 1")
    button = menu.locator(".game button")
    steps = [*(f"Play quarter {k}" for k in (2, 3, 4)), "See 1,000 draws", "Play again"]
    for label in steps:
        button.dblclick()
        assert_game_rests_at(menu, label)
    # The kernel may also answer between the two clicks
    button.click()
    assert_game_rests_at(menu, "Play quarter 1")
    menu.mouse.down(click_count=2)
    menu.mouse.up(click_count=2)
    assert_game_rests_at(menu, "Play quarter 1")


@pytest.mark.slow
def test_the_game_can_be_played_to_its_end(menu):
    picture = enter(menu, GAME)
    menu.get_by_role("slider").first.press("End")
    expect(menu.get_by_text("Cash 0%")).to_be_visible(**WAIT)
    steps = [*(f"Play quarter {k}" for k in range(1, 5)), "See 1,000 draws", "Play again"]
    for step, following in zip(steps, [*steps[1:], steps[0]], strict=True):
        before = picture.get_attribute("src")
        menu.get_by_role("button", name=step).click()
        expect(menu.get_by_role("button", name=following)).to_be_in_viewport(ratio=1, **WAIT)
        expect(picture).not_to_have_attribute("src", before, **WAIT)
        assert_fit_for_a_projector(menu)
        if following == "Play again":
            players = menu.locator(".game tbody th").all_inner_texts()
            assert players == ["The class", "Never borrows", "Open loop", "Affine recourse"]


@pytest.mark.slow
def test_a_link_from_slides_then_a_reload_and_a_close_leave_no_kernel(browser, tmp_path):
    no_culling = "--MappingKernelManager.cull_idle_timeout=0"  # so the page must do it itself
    with serving(tmp_path, "demo", "--", no_culling) as address, browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(f"{address}#{DEMOS[2].name}")
        page.locator(".question:visible").wait_for()
        page.keyboard.press("Enter")
        page.locator(".demo img:visible").wait_for()
        first = kernel_of(page)
        page.reload()
        page.locator(".demo img:visible").wait_for()
        assert has_ended(first)
        second = kernel_of(page)
        page.close(run_before_unload=True)
        assert has_ended(second)


@pytest.mark.slow
def test_a_message_replaces_the_demo_when_its_kernel_dies_or_the_server_stops(browser, tmp_path):
    with browser.new_page() as page:
        page.set_default_timeout(PATIENCE * 1000)
        message, picture = page.get_by_text("Reload this page"), page.locator(".demo img")
        with serving(tmp_path, "demo", "--") as address:
            page.goto(f"{address}#{DEMOS[2].name}/picture")
            picture.wait_for()
            kernel_of(page).kill()
            expect(message).to_be_visible(**WAIT)
            page.wait_for_function("jupyterapp.widgetManager.kernel.status == 'idle'")
            expect(picture).to_be_hidden()  # the restarted kernel knows nothing of it
            page.reload()
            picture.wait_for()
            expect(message).to_be_hidden()
        expect(message).to_be_visible(**WAIT)
        expect(picture).to_be_hidden()
        expect(page.get_by_role("slider")).to_have_count(0)


@pytest.mark.slow
def test_only_a_kernel_without_a_page_is_culled(menu, abandoned):
    assert has_ended(abandoned)
    assert kernel_of(menu).is_running()


@pytest.mark.slow
def test_the_browser_gets_the_http_address_and_an_interrupt_stops_an_idle_server(tmp_path):
    command = [sys.executable, "-c", MOCK_BROWSER_AND_CTRL_C]
    server = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=PATIENCE)
    assert server.returncode == 0, server.stderr
    assert re.fullmatch(rb"http://127\.0\.0\.1:\d+/\s+", server.stdout)
