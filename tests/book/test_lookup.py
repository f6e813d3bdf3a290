"""Looking things up in the web book, in a real browser: links, previews, search and keyboard."""

import re
from urllib.parse import quote

import pytest
from book_glossary import read_terms
from playwright.sync_api import expect

from mpo_teach.classroom.book import exercises
from tests.helpers.browsing import PATIENCE, TYPESET, open_page
from tests.helpers.chapters import CHAPTERS, ROOT

PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True}
SOON = {"timeout": PATIENCE * 1000}


@pytest.fixture(scope="module")
def desk(browser):
    with browser.new_page(offline=True) as page:
        yield page


@pytest.fixture(scope="module")
def phone(browser):
    with browser.new_page(offline=True, **PHONE) as page:
        yield page


@pytest.mark.parametrize(
    ("start", "words", "file", "shown"),
    [
        ("14", "(7.1)", "07-", "paper eq. 7"),
        ("07", "(7.6)", "07-", "paper eq. 12"),
        ("17", "Lemma 1", "06-", "any basis gives a convex QP"),
        ("16", "Result 16.1", "16-", "Result 16.1."),
        ("07", "exercise B.3", "B-", "Exercise B.3:"),
        ("07", "mpo.solve", "api", "solve(problem"),
        ("08", "efficient frontier", "02-", "efficient frontier"),
        ("reference/paper-map", "(7.10)", "07-", "paper eq. 11"),
        ("reference/derivations", "(8.3)", "08-", "paper eq. 16"),
        ("reference/notation", "Sharpe ratio", "02-", "Sharpe ratio"),
        ("reference/teaching", "8.4", "08-", "Exercise 8.4:"),
    ],
)
def test_each_kind_of_link_brings_its_target_into_view(desk, site, start, words, file, shown):
    open_page(desk, site, start).locator("article a").get_by_text(words, exact=True).first.click()
    desk.wait_for_url(re.compile(f"/{file}[^/]*#"))
    desk.evaluate(TYPESET)  # the formulas move what is below them
    expect(desk.locator(":target")).to_contain_text(shown)
    expect(desk.locator(":target")).to_be_in_viewport(**SOON)


def test_a_word_that_is_used_in_another_sense_is_no_link(desk, site):
    for start, word in ("A-", "solve"), ("02", "solve"), ("09", "Utility"):
        article = open_page(desk, site, start).locator("article")
        expect(article).to_contain_text(word)
        assert word not in article.locator("a").all_text_contents()


def test_going_back_finds_a_solution_still_open(desk, site):
    fold = open_page(desk, site, "11").locator("details:has(a.to-equation[href^='08'])").first
    fold.locator("summary").click()
    fold.get_by_role("link", name="(8.3)").click()
    desk.wait_for_url("**/08-*")
    desk.go_back()
    expect(fold.get_by_role("link", name="(8.3)")).to_be_in_viewport(**SOON)


def test_a_mention_of_a_chapter_opens_it(desk, site):
    open_page(desk, site, "16").locator("a.to-chapter", has_text="chapter 12").first.click()
    expect(desk.locator("article section h1")).to_contain_text("12. How far", **SOON)


def test_pointing_or_focusing_shows_an_equation_or_a_term_in_place(desk, site):
    card = open_page(desk, site, "14").get_by_role("tooltip")
    desk.get_by_role("link", name="(7.1)").first.hover()
    expect(card).to_contain_text("Equation (7.1), paper eq. 7")
    expect(card.locator("mjx-assistive-mml")).to_contain_text("Θ", **SOON)
    expect(card).to_be_in_viewport(ratio=1)
    desk.mouse.move(0, 0)
    expect(card).to_be_hidden()
    desk.locator("#use-of-term-affine-recourse").focus()
    expect(card).to_contain_text("a nominal trade, plus a matrix times the latest surprise")
    desk.keyboard.press("Escape")
    expect(card).to_be_hidden()
    desk.keyboard.press("Enter")
    desk.wait_for_url("**/07-*#term-affine-recourse")


def test_a_first_tap_shows_the_preview_and_a_second_follows_the_link(phone, site):
    card, address = open_page(phone, site, "14").get_by_role("tooltip"), phone.url
    link = phone.get_by_role("link", name="(7.1)").first
    for _ in range(2):
        link.tap()
        expect(card).to_be_in_viewport(ratio=1, **SOON)
        assert phone.url == address
        phone.touchscreen.tap(3, 400)
        expect(card).to_be_hidden()
    link.tap()
    link.tap()
    phone.wait_for_url("**/07-*#equation-7-1")


def test_on_a_phone_the_contents_close_when_a_section_is_chosen(phone, site):
    open_page(phone, site, "08").locator(".secondary-toggle:visible").tap()
    phone.get_by_role("link", name="Two frontiers").tap()
    expect(phone.locator("dialog[open]")).to_have_count(0)
    expect(phone.locator("#two-frontiers > h2")).to_be_in_viewport(**SOON)


def test_a_few_keys_lead_from_the_title_to_the_first_slider_and_no_formula_stops_tab(desk, site):
    def tabs_to_the_slider(*first):
        open_page(desk, site, "08").locator("article section h1").click(position={"x": 5, "y": 5})
        for key in first:
            desk.keyboard.press(key)
        stops = []
        while not stops or stops[-1] != "INPUT":
            desk.keyboard.press("Tab")
            stops.append(desk.evaluate("document.activeElement.tagName"))
        return stops

    assert set(tabs_to_the_slider()) <= {"A", "BUTTON", "SUMMARY", "INPUT"}
    assert len(tabs_to_the_slider("Tab", "Enter")) <= 4


def search(page, site, query):
    page.goto(f"{site.as_uri()}/search.html?q={quote(query)}")
    return page.locator("#search-results > li")


def first_hit(page, site, query):
    return search(page, site, query).locator("> a").first.get_attribute("href", timeout=1000)


def test_every_name_in_the_glossary_finds_its_definition_first(desk, site):
    terms = read_terms(ROOT)
    assert len(terms) > 100
    wanted = {name: f"{term.page}.html#{term.anchor}" for term in terms for name in term.names}
    assert {name: first_hit(desk, site, name) for name in wanted} == wanted


def test_the_last_exercise_of_each_chapter_is_found_by_its_number(desk, site):
    for path in CHAPTERS:
        number = exercises(path)[-1].number
        start = f"book/{path.stem}.html#exercise-{number.replace('.', '-').lower()}-"
        assert first_hit(desk, site, f"exercise {number}").startswith(start)


@pytest.mark.parametrize(
    ("query", "chapter", "anchor", "excerpt"),
    [
        ("Lemma 1", "06", "result-6-1", "Let the policy have the form (6.1)"),
        ("lemma 2", "07", "result-7-1", "Let the periods be independent"),
        ("shrinking horizon", "09", "term-shrinking-horizon", "the method is called"),
        ("exercise 8.1", "08", "exercise-8-1", "Exercise 8.1:"),
        ("conditional value at risk", "17", "term-cvar", "the mean loss within the tail"),
        ("What are Sharpe ratios?", "02", "term-sharpe-ratio", "divided by volatility"),
        ("(7.3)", "07", "equation-7-3", "paper eq. 9"),
        ("eq. 12", "07", "equation-7-6", "carried"),
        ("solve_sampled", "reference/api", "mpo_teach.solve_sampled", "Fit the best policy"),
        ("Θ", "reference/notation", "symbol-", "reaction"),
        ("g bar", "reference/notation", "symbol-", "mean gain"),
        ("eficient frontier", "02", "term-efficient-frontier", "The least risk for each target"),
        ("time inconsistency", "16", "term-time-inconsistent", "A goal with this defect"),
        ("what does long-only mean", "02", "term-long-only", "no short selling"),
        ("exercise 4.2 hint", "04", "exercise-4-2", "Exercise 4.2:"),
        ("thermostat", "05", "open-loop-and-closed-loop", "an oven with a thermostat"),
    ],
)
def test_the_first_hit_is_the_place_and_excerpts_show_no_tex(
    desk, site, query, chapter, anchor, excerpt
):
    hits = search(desk, site, query)
    expect(hits.first.locator("> a")).to_have_attribute(
        "href", re.compile(f"/{chapter}.*#{anchor}")
    )
    expect(hits.first).to_contain_text(excerpt)
    expect(desk.locator("#search-results .math:not(:has(mjx-container))")).to_have_count(0, **SOON)
    assert "\\" not in "".join(hits.all_inner_texts())
    assert desk.locator("mjx-merror").count() == 0


def test_a_query_stays_text_and_a_miss_is_said(desk, site):
    assert search(desk, site, query := r"<qz zq=zzz> \(qqq\)").count() == 0
    expect(desk.locator("#search-status")).to_contain_text(f"Nothing was found for “{query}”")
    assert desk.locator("#search-status :not(a)").count() == 0
