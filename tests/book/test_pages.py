"""The HTML book, opened from a folder in a real browser."""

import re

import numpy as np
import pytest
from book_build import PAGE_LIMIT
from playwright.sync_api import expect

import mpo_teach as mpo
from mpo_teach.classroom.book import exercises
from mpo_teach.classroom.exercises import LOOKS, outcomes
from tests.book.test_answer_boxes import ANSWERS, SUBMIT, box
from tests.helpers.browsing import PATIENCE, TYPESET
from tests.helpers.chapters import CHAPTERS, NOTEBOOKS, ROOT, cells, tagged

REFERENCE = sorted([*ROOT.glob("book/reference/*.md"), *ROOT.glob("book/*.md")])
PHONE = {"width": 360, "height": 740}
# What an explorer shows: its pictures, once they have decoded, and its message
SHOWN = """async form => {
    const images = [...form.querySelectorAll("img")];
    await Promise.all(images.map(image => image.decode()));
    return [...images.map(image => image.src), form.querySelector("[role=status]").textContent];
}"""


class Visit:
    """One page of the book in a browser, with a record of what went wrong as it loaded."""

    def __init__(self, browser, site, source, **options):
        self.source = source
        self.file = site / source.relative_to(ROOT).with_suffix(".html")
        self.requests, self.errors = [], []
        self.page = page = browser.new_page(**options)
        page.set_default_timeout(PATIENCE * 1000)
        page.route(re.compile("^(https?|wss?):"), lambda route: route.abort())
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("requestfailed", lambda request: self.errors.append(request.url))
        page.on("pageerror", lambda error: self.errors.append(error.message))
        page.on("console", lambda line: line.type == "log" or self.errors.append(line.text))
        page.goto(self.file.as_uri())
        # Handles, because a locator searches the whole page again at each use, maths and all
        self.explorers = page.query_selector_all("form.explorer")


@pytest.fixture(scope="module", params=NOTEBOOKS, ids=lambda path: path.stem)
def visit(request, browser, site):
    visit = Visit(browser, site, request.param)
    visit.page.evaluate(TYPESET)
    yield visit
    visit.page.close()


def test_the_page_is_light_and_asks_nothing_of_the_network(visit):
    assert visit.file.stat().st_size < PAGE_LIMIT
    assert [url for url in visit.requests if not url.startswith(("file:", "data:"))] == []
    assert visit.errors == []


def test_the_maths_renders(visit):
    page = visit.page
    assert page.locator("article mjx-container").count() or visit.source not in CHAPTERS
    assert page.locator("article .math:not(:has(mjx-container))").all_inner_texts() == []
    # MathJax prints an unknown command in red, and reports no error
    broken = page.locator("mjx-merror, mjx-assistive-mml mtext[mathcolor=red]")
    assert broken.all_text_contents() == []
    prose = "".join(page.locator("article p").all_inner_texts())
    assert not re.search(r"\$\$|\\[a-zA-Z]+\{", prose)


def test_no_traceback_or_warning_shows(visit):
    assert visit.page.locator(".output.traceback, .output.stderr").all_text_contents() == []
    assert "Traceback (most recent call last)" not in visit.page.locator("article").text_content()


def test_every_figure_has_words_for_its_alt_text(visit):
    for image in visit.page.query_selector_all(".cell_output > img"):
        assert " " in image.get_attribute("alt")  # without any, Sphinx puts the file's name


def test_solutions_are_folded_until_asked_for(visit):
    folds = visit.page.query_selector_all("xpath=//details[summary='Solution']")
    assert len(folds) == len(exercises(visit.source))
    for fold in folds:
        summary, body, *_ = fold.query_selector_all("xpath=*")
        assert body.is_hidden()
        summary.press("Enter")
        assert body.is_visible()
        summary.press("Enter")


def test_each_box_agrees_with_check_and_the_rest_link_to_the_notebook(visit, site):
    page, path = visit.page, visit.source
    numbers = [e.number for e in exercises(path) if "value" in ANSWERS.get(e.number, {})]
    for number in numbers:
        trials = [
            outcome.value + step * outcome.tolerance
            for outcome in outcomes(ANSWERS[number])
            for step in (0, 0.99, -0.99, 1.01)
        ]
        trials += [np.ones(7), np.ones((5, 2))]
        shown = box(page, number).evaluate(SUBMIT, [str(value.tolist()) for value in trials])
        for value, text in zip(trials, shown, strict=True):
            verdict = mpo.check(number, value)
            said = "There is a hint below." if "Hint: " in verdict.message else verdict.message
            assert text == f"{LOOKS[verdict.status][0]} {said}".strip(), (number, value)
    assert page.locator("form.answer-box").count() == len(numbers)
    links = page.query_selector_all(".needs-notebook a[download]")
    assert len(links) == len(exercises(path)) - len(numbers)
    for link in links:
        assert (site / "book" / link.get_attribute("href")).read_bytes() == path.read_bytes()
    in_code = [e for e in exercises(path) if e.number not in numbers and not e.is_proof]
    assert page.locator(".needs-notebook a[href$='running.html#install']").count() >= len(in_code)
    assert "answer = None" not in page.locator("article").text_content()


def test_every_control_changes_the_picture_by_keyboard(visit):
    assert len(visit.explorers) == sum(tagged(cell, "explorer") for cell in cells(visit.source))
    for form in visit.explorers:
        start = form.evaluate(SHOWN)
        for control in form.query_selector_all(".explorer-control"):
            seen, name = [], control.query_selector("span").inner_text()
            if slider := control.query_selector(f'role=slider[name="{name}"]'):
                stop, output = slider.input_value(), control.query_selector("output")
                for key in ("End", "Home", "ArrowRight"):
                    slider.press(key)
                    seen.append((form.evaluate(SHOWN), output.inner_text()))
                assert seen[0][0] != seen[1][0]
                assert seen[1][1] != seen[2][1] == slider.get_attribute("aria-valuetext")
                slider.fill(stop)
            else:
                for _ in control.query_selector_all("role=radio"):
                    control.query_selector(":checked").press("ArrowRight")
                    seen.append(tuple(form.evaluate(SHOWN)))
                assert len(set(seen)) > 1
            assert form.evaluate(SHOWN) == start
    assert visit.page.url == visit.file.as_uri()  # no arrow key has turned the page


def test_print_shows_the_starting_frame(visit):
    for form in visit.explorers:
        start = form.evaluate(SHOWN)
        for key in ("End", "Home", "ArrowRight", "ArrowRight"):
            form.query_selector("input[type=range], input:checked").press(key)
            if (moved := form.evaluate(SHOWN)) != start:
                break
        assert moved != start
        for event, shown in (("beforeprint", start), ("afterprint", moved)):
            visit.page.evaluate("name => window.dispatchEvent(new Event(name))", event)
            assert form.evaluate(SHOWN) == shown
        form.evaluate("form => { form.reset(); form.dispatchEvent(new Event('input')); }")


def open_on_a_phone(page, width):
    page.set_viewport_size(PHONE | {"width": width})
    page.locator("details").evaluate_all("folds => folds.forEach(fold => fold.open = true)")


# These come last, and leave the page as it is: laying it out again takes a second each time
def test_a_phone_needs_no_sideways_scrolling(visit):
    open_on_a_phone(page := visit.page, PHONE["width"])
    for selector in ("html", "article.bd-article"):
        assert page.locator(selector).evaluate("e => e.scrollWidth - e.clientWidth") <= 1
    for part in page.query_selector_all(".explorer img, .explorer input[type=range]"):
        assert 0.75 * PHONE["width"] < part.bounding_box()["width"] < PHONE["width"]


def test_on_a_phone_each_panel_can_be_seen_with_its_controls(visit):
    open_on_a_phone(visit.page, PHONE["width"])
    for form in visit.explorers:
        for panel in form.query_selector_all("img"):
            panel.evaluate("e => e.scrollIntoView({block: 'end', behavior: 'instant'})")
            controls, picture = form.query_selector("fieldset").bounding_box(), panel.bounding_box()
            assert 0 < controls["y"] < controls["y"] + controls["height"] <= picture["y"] + 1


def test_on_a_phone_a_figure_that_has_shrunk_can_be_enlarged(visit):
    open_on_a_phone(page := visit.page, PHONE["width"])
    for image in page.query_selector_all(".cell_output > img"):
        own_width, fitted = image.evaluate("i => i.naturalWidth"), image.bounding_box()["width"]
        if fitted < 0.7 * own_width:
            image.click()
            assert image.bounding_box()["width"] >= own_width
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
            page.get_by_text("Fit the figure to the screen").press("Enter")
            assert image.bounding_box()["width"] == fitted


def test_at_most_one_equation_in_ten_runs_off_a_phone(visit):
    open_on_a_phone(visit.page, 390)
    excess = "all => all.map(e => e.scrollWidth - e.clientWidth)"
    widths = visit.page.locator("article div.math").evaluate_all(excess)
    assert sum(width > 1 for width in widths) <= len(widths) / 10


def test_with_scripts_off_the_starting_frame_shows(visit, browser, site):
    plain = Visit(browser, site, visit.source, java_script_enabled=False)
    for form in plain.explorers:
        assert form.query_selector("input").is_disabled()
        assert form.query_selector("[role=img]").get_attribute("aria-label")
        images = form.query_selector_all("img")
        assert images
        assert all(i.is_visible() and i.evaluate("i => i.naturalWidth") for i in images)
    plain.page.close()


@pytest.mark.parametrize("source", REFERENCE, ids=lambda path: path.stem)
def test_a_reference_page_meets_the_same_standards(browser, site, source):
    visit = Visit(browser, site, source)
    with visit.page:
        visit.page.evaluate(TYPESET)
        test_the_page_is_light_and_asks_nothing_of_the_network(visit)
        test_the_maths_renders(visit)
        test_a_phone_needs_no_sideways_scrolling(visit)


def test_the_index_leads_to_the_welcome_page(browser, site):
    with browser.new_page() as page:
        page.goto((site / "index.html").as_uri())
        expect(page).to_have_url(re.compile("00-welcome.html$"), timeout=PATIENCE * 1000)
