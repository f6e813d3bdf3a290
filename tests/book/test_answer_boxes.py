"""The web book's answer boxes, in a real browser on a phone's screen, opened from a folder."""

import re
import tomllib

import pytest
from book_answers import answer_box
from playwright.sync_api import expect

import mpo_teach as mpo
from mpo_teach.classroom.exercises import LOOKS
from tests.helpers.chapters import ROOT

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


@pytest.fixture(scope="module")
def boxes(browser):
    """Give a page with nothing but the box of each exercise that asks for a value."""
    with browser.new_page() as page:
        page.set_content("".join(answer_box(n, k) for n, k in ANSWERS.items() if "value" in k))
        page.add_script_tag(path=ROOT / "book/_static/answers.js")
        yield page


@pytest.mark.parametrize(
    ("number", "right", "wrong"),
    [
        (
            "1.1",
            ["9 / 10", "90 %", "g ≈ 0.9.", "1.5 × 0.6 = 0.9", "9E-1", "0.9,"],
            ["0,9", "0,900", "0.9/", "0_0.9", "nan", "=", "and", "1.1", "0.904", "1/0"],
        ),
        (
            "2.1",
            ["4/7, 2/7 and 1/7", "4/7, 2/7, and 1/7.", "x = (4/7, 2/7, 1/7)"],
            ["4/7,,2/7,1/7", "c = 4/7, b = 2/7, a = 1/7", "4/7 and 2/7"],
        ),
        ("2.2", ["0.00159."], ["0.00.159"]),
        ("3.1", ["x(2) = (20, 77)."], ["x(2) = (77, 20)"]),
        ("5.2", ["111,111", "N = 111,111."], ["111, 111", "11,1111", "1,111,111"]),
        ("7.1", ["Θ = [[–3, 0], [3, 0]]", "(-3, 0) and (3, 0)"], ["-3, 0; 3", "-3, 3; 0, 0"]),
        ("15.1", ["1,275, 750", "1,275 and 750", "1275,750"], ["1,500, 750", "1,275,750"]),
        ("16.1", ["625,500,400"], ["625,500"]),
        ("17.2", ["155, 15,499", "(155; 15,499)"], ["155, 15.499"]),
    ],
)
def test_a_box_and_python_read_text_alike(boxes, number, right, wrong):
    texts = right + wrong
    for text, shown in zip(texts, box(boxes, number).evaluate(SUBMIT, texts), strict=True):
        verdict = mpo.check(number, text)
        assert bool(verdict) == (text in right), text
        said = re.sub(r"Hint: .*|(?<=, not )'.*", "", verdict.message)  # each words these its way
        assert shown.startswith(f"{LOOKS[verdict.status][0]} {said}".strip()), text


def test_a_decimal_comma_is_pointed_out_even_where_it_could_mark_thousands(boxes):
    for shown in box(boxes, "9.1").evaluate(SUBMIT, ["1,125", "1,13"]):
        assert "never a decimal point" in shown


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
