"""The web book's answer boxes, in a real browser on a phone's screen, opened from a folder."""

import tomllib

import pytest
from playwright.sync_api import expect

from tests.book.chapters import ROOT

ANSWERS = tomllib.loads((ROOT / "book/answers.toml").read_text(encoding="utf-8"))
SUBMIT = """(input, texts) => texts.map(text => {
    input.value = text;
    input.form.requestSubmit();
    return input.form.querySelector("[role=status]").textContent;
})"""


@pytest.fixture(scope="module")
def open_chapter(browser, site):
    phone = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "offline": True}
    with browser.new_context(**phone) as context:
        page = context.new_page()

        def open_chapter(start):
            (address,) = (file.as_uri() for file in site.glob(f"book/{start}*.html"))
            if page.url != address:
                page.goto(address)
            return page

        yield open_chapter


def box(page, number):
    return page.locator("xpath=//form").get_by_label(f"Your answer to {number}", exact=True)


@pytest.mark.parametrize(
    ("number", "right", "wrong"),
    [
        (
            "1.1",
            ["9/10", " .9 ", "9e-1", "90%", "[0.9]", "9 / 10"],
            ["0,9", "1/0", "0.9x", "[", "-"],
        ),
        ("2.1", ["4/7, 2/7, 1/7", "(4/7 2/7 1/7)", "4/7; 2/7; 1/7"], ["4/7, 2/7", "4/7,,2/7,1/7"]),
        ("7.1", ["−3, 0; 3, 0", "[[-3 0] [3 0]]", "(-3,0),(3,0)"], ["-3, 0, 3, 0", "-3, 0; 3"]),
    ],
)
def test_the_ways_to_write_an_answer(open_chapter, number, right, wrong):
    field = box(open_chapter(f"0{number[0]}"), number)
    assert field.evaluate(SUBMIT, right) == ["✓ Right."] * len(right)
    assert all("The answer should be" in text for text in field.evaluate(SUBMIT, wrong))


def test_by_keyboard_and_by_touch_and_what_is_typed_stays_text(open_chapter):
    page = open_chapter("01")
    address, field = page.url, box(page, "1.1")
    form = page.locator("form.answer-box").first
    status, hint = form.get_by_role("status"), form.get_by_text(ANSWERS["1.1"]["hint"])
    field.fill("<b>1</b>")
    for key in "ArrowLeft", "ArrowRight", "Enter":
        field.press(key)
    expect(status).to_contain_text("“<b>1</b>”")
    assert status.locator("*").count() == 0
    field.fill("0.9")
    expect(status).to_be_empty()
    form.get_by_role("button", name="Check").tap()
    expect(status).to_have_text("✓ Right.")
    expect(hint).to_be_hidden()
    field.focus()
    for key in "Tab", "Tab", "Enter":
        page.keyboard.press(key)
    expect(hint).to_be_visible()
    assert page.url == address
