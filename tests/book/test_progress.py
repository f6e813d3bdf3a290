"""A reader's answers, kept in a real browser that has opened the web book from a folder."""

import pytest
from playwright.sync_api import expect

from mpo_teach.classroom.book import exercises
from tests.book.test_answer_boxes import box
from tests.helpers.browsing import TYPESET, open_page
from tests.helpers.chapters import CHAPTERS

TOTAL = len(exercises(CHAPTERS[0]))
BLOCKS = {
    "denied": """for (const name of ["localStorage", "sessionStorage"]) Object.defineProperty(
        window, name, {configurable: true, get() { throw new Error("Access is denied"); }})""",
    "full": "Storage.prototype.setItem = () => { throw new Error('The quota is exceeded'); }",
}


@pytest.fixture
def page(browser):
    with browser.new_context(offline=True, viewport={"width": 390, "height": 760}) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error.message))
        yield page
    assert errors == []


def answer(page, number, text):
    box(page, number).fill(text)
    box(page, number).press("Enter")


def verdict(page, number):
    return page.locator(f"form[data-exercise='{number}'] [role=status]")


def expect_done(page, count):
    expect(page.locator(".chapter-bar")).to_contain_text(f"Exercises: {count} of {TOTAL} done")


def test_answers_verdicts_and_ticks_survive_a_reload_and_a_link_and_stay_text(page, site):
    markup = r"<img src=x onerror=alert(1)> \(x\)"
    expect_done(open_page(page, site, "01"), 0)
    answer(page, "1.1", "9/10")
    answer(page, "1.2", markup)
    page.get_by_label("I have done 1.4").check()
    page.reload()
    open_page(page, site, "reference/notation")
    expect(page.locator("a[data-done]")).to_have_attribute("data-done", f"2/{TOTAL}")
    page.go_back()
    page.evaluate(TYPESET)
    expect_done(page, 2)
    expect(box(page, "1.1")).to_have_value("9/10")
    expect(verdict(page, "1.1")).to_have_text("✓ Right.")
    expect(verdict(page, "1.2")).to_contain_text(markup)
    assert verdict(page, "1.2").locator("*").count() == 0
    expect(page.get_by_label("I have done 1.4")).to_be_checked()


def test_what_is_typed_but_not_checked_is_kept_and_not_judged(page, site):
    box(open_page(page, site, "01"), "1.1").fill("0.9")
    page.reload()
    expect(box(page, "1.1")).to_have_value("0.9")
    expect(verdict(page, "1.1")).to_be_empty()
    expect_done(page, 0)


def test_version_1_of_the_format_opens_and_a_damaged_item_harms_no_other(page, site):
    stored = {
        "mpo-teach:1:1.1": '{"typed":"90%","checked":true,"done":true}',
        "mpo-teach:1:1.2": "{not JSON",
        "mpo-teach:1:1.4": '{"done":true}',
    }
    open_page(page, site, "00").evaluate("items => Object.assign(localStorage, items) && 0", stored)
    expect_done(open_page(page, site, "01"), 2)
    expect(verdict(page, "1.1")).to_have_text("✓ Right.")


def test_clearing_asks_first_and_takes_a_chapter_or_the_book(page, site):
    def clear(what, *, agree):
        page.once("dialog", lambda dialog: dialog.accept() if agree else dialog.dismiss())
        page.get_by_role("button", name=f"Clear {what}").click()
        return page.evaluate("Object.keys(localStorage).filter(k => k.startsWith('mpo')).sort()")

    answer(open_page(page, site, "02"), "2.1", "1")
    answer(open_page(page, site, "01"), "1.1", "0.9")
    assert clear("the whole book", agree=False) == ["mpo-teach:1:1.1", "mpo-teach:1:2.1"]
    assert clear("this chapter", agree=True) == ["mpo-teach:1:2.1"]
    expect(box(page, "1.1")).to_have_value("")
    expect(verdict(page, "1.1")).to_be_empty()
    expect_done(page, 0)
    assert clear("the whole book", agree=True) == []


def test_two_tabs_keep_each_others_answers(page, site):
    other = open_page(page.context.new_page(), site, "01")
    answer(open_page(page, site, "01"), "1.1", "0.9")
    other.get_by_label("I have done 1.4").check()
    for tab in page, other:
        expect_done(tab, 2)


@pytest.mark.parametrize("block", BLOCKS)
def test_where_storage_is_blocked_the_page_works_and_says_so(page, site, block):
    page.add_init_script(BLOCKS[block])
    answer(open_page(page, site, "01"), "1.1", "0.9")
    expect_done(page, 1)
    expect(page.locator(".exercises-progress")).to_contain_text("cannot keep your answers")
    page.locator(".primary-toggle:visible").click()
    expect(page.get_by_role("link", name="2. Markowitz", exact=True)).to_be_visible()
