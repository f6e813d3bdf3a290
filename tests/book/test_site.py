"""The HTML book as a whole: its links, search, downloads and API page, and the PDF made from it."""

import functools
import inspect
import io
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unicodedata import normalize
from urllib.parse import unquote, urljoin, urlsplit

import pytest
from book_glossary import pattern, read_terms
from book_pdf import one_document, print_pdf
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from pypdf import PdfReader

import mpo_teach as mpo
from mpo_teach.classroom.book import chapter_number, exercises
from tests.helpers.browsing import PATIENCE
from tests.helpers.chapters import CHAPTERS, NOTEBOOKS, ROOT, cells, tagged

PREFIX = "/some%20course/2nd/"


def parsed(file):
    """Parse a page without the spans that only colour its code, which are most of its tags."""
    plain = re.sub(r'<span class="[a-z][a-z0-9]?">([^<]*)</span>', r"\1", file.read_text("utf-8"))
    return BeautifulSoup(plain, "html.parser")


@pytest.fixture(scope="module")
def pages(site):
    files = [*site.glob("*.html"), *site.glob("book/**/*.html"), *site.glob("_modules/**/*.html")]
    return {file.relative_to(site).as_posix(): parsed(file) for file in files}


class UnderAPrefix(SimpleHTTPRequestHandler):
    def translate_path(self, path):
        inside = path.removeprefix(PREFIX) if path.startswith(PREFIX) else "nothing is here"
        return super().translate_path(inside)


@pytest.fixture(scope="module")
def hosted(site):
    handler = functools.partial(UnderAPrefix, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        server.shutdown()


def test_every_link_is_relative_and_leads_somewhere(site, pages):
    ids = {name: {tag["id"] for tag in page.select("[id]")} for name, page in pages.items()}
    broken = set()
    for name, page in pages.items():
        for tag in page.select("[href], [src], [action]"):
            address = tag.get("href") or tag.get("src") or tag.get("action") or ""
            link = urlsplit(address)
            if link.scheme == "data" or (link.scheme in ("http", "https") and tag.name == "a"):
                continue
            target = unquote(urljoin(PREFIX + name, link.path).removeprefix(PREFIX))
            is_inside = not (link.scheme or link.netloc or Path(target).is_absolute())
            has_anchor = not link.fragment or unquote(link.fragment) in ids.get(target, ())
            if not (is_inside and (site / target).is_file() and has_anchor):
                broken.add((name, address))
    assert broken == set()


def test_every_notebook_is_offered_just_as_it_is_stored(site, pages):
    for path in NOTEBOOKS:
        (link,) = pages[f"book/{path.stem}.html"].select("a.btn-download-source-button")
        assert (site / "book" / link["href"]).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("place", ["folder", "prefix"])
def test_a_click_downloads_the_notebook_the_wheel_or_the_zip_file(browser, site, hosted, place):
    def download(link):
        with page.expect_download(timeout=PATIENCE * 1000) as started:
            link.click()
        return started.value.suggested_filename, started.value.path().read_bytes()

    base = hosted if place == "prefix" else f"{site.as_uri()}/"
    with browser.new_page() as page:
        page.goto(f"{base}book/{CHAPTERS[0].stem}.html")
        notebook = CHAPTERS[0].name, CHAPTERS[0].read_bytes()
        page.locator(".dropdown-download-buttons > button").click()
        assert download(page.locator("a.btn-download-source-button")) == notebook
        assert download(page.get_by_role("link", name="the notebook").first) == notebook
        page.get_by_role("link", name="Install the library").first.click()
        (wheel,) = site.glob("downloads/*.whl")
        expect(page.locator("#install pre").first).to_contain_text(f"pip install {wheel.name}")
        for file in wheel, site / "downloads/mpo-book.zip":
            link = page.get_by_role("link", name=file.name)
            assert download(link) == (file.name, file.read_bytes())


def test_the_footer_credits_mathjax_and_the_oil_prices(site, pages):
    credits = pages[f"book/{CHAPTERS[0].stem}.html"].select_one("footer .credits")
    licence = site / "book" / credits.find("a", string="Apache License 2.0")["href"]
    assert "Version 2.0, January 2004" in licence.read_text(encoding="utf-8")
    assert "MathJax" in credits.text and "Energy Information Administration" in credits.text


def test_no_mention_is_left_without_a_link(pages):
    mention = re.compile(
        r"(?<![\w)])\(([1-9]\d?|[AB])\.[1-9]\d?\)|\b([Ee]xercises?|Result|Lemma) [\dAB]"
        r"|\b[Cc]hapter (\d+)|\b[Pp]rimer [AB]\b|\bmpo\.\w"
    )
    plain = []
    for name in (name for name in pages if name.startswith("book/") and "index-of" not in name):
        for text in pages[name].article.find_all(string=mention):
            if text.parent.name in ("p", "li", "em", "strong", "td") and not text.find_parent("a"):
                own = mention.search(text)[3] == chapter_number(Path(name))
                if not own and "result-title" not in text.parent.get("class", []):
                    plain.append((name, text))
            elif text.startswith("mpo.") and text.find_parent("code") and not text.find_parent("a"):
                plain.append((name, text))
    assert plain == []


def test_a_link_to_a_number_leads_to_what_shows_that_number(pages):
    count = 0
    for name, page in pages.items():
        for link in page.select("a:is(.to-equation, .to-result, .to-exercise, .to-chapter)"):
            if "place" not in link["class"] and link.text != "next chapter":
                file, _, anchor = urljoin(name, link["href"]).partition("#")
                target = pages[file].find(id=anchor) if anchor else pages[file].article.section.h1
                shown = (target.find(class_=["equation-number", "result-title"]) or target).text
                number = re.search(r"\b(\d+|[AB])(\.\d+)?\b", link.text)[0]
                assert re.search(rf"(?<![\d.]){re.escape(number)}(?!\.?\d)", shown), (name, link)
                count += 1
    assert count > 500


def test_the_glossary_and_the_index_lead_to_each_definition(pages):
    glossary, index = "book/reference/notation.html", "book/index-of-terms.html"
    listed = {li.contents[0].rstrip(", "): li for li in pages[index].select(".term-index li")}
    for row in pages[glossary].select("#glossary tbody tr"):
        term, _, chapter = row.select("td")
        address = urljoin(glossary, term.a["href"])
        file, anchor = address.split("#")
        assert pages[file].find("dfn", id=anchor) and chapter_number(Path(file)) == chapter.text
        assert urljoin(index, listed[term.text].a["href"]) == address
    for path in NOTEBOOKS:
        assert pages[f"book/{path.stem}.html"].select(".chapter-bar a[href$='#glossary']")


@pytest.mark.parametrize("place", ["folder", "prefix"])
def test_search_leads_to_a_page_and_nothing_is_asked_of_any_other_place(
    browser, site, hosted, place
):
    base = hosted if place == "prefix" else f"{site.as_uri()}/"
    mishaps = []
    with browser.new_page() as page:
        page.set_default_timeout(PATIENCE * 1000)
        elsewhere = re.compile(f"^(?!{re.escape(base)})https?:")
        page.route(elsewhere, lambda route: (mishaps.append(route.request.url), route.abort()))
        page.on("response", lambda reply: reply.status < 400 or mishaps.append(reply.url))
        page.goto(f"{base}index.html")
        page.wait_for_url("**/00-welcome.html")
        page.locator(".search-button__button:visible").first.click()
        page.locator("input[type=search]:visible").fill("Cantelli")
        page.keyboard.press("Enter")
        page.wait_for_url("**/search.html?q=Cantelli")
        page.locator("#search-results li a").first.click()
        page.wait_for_url(f"{base}book/**")
        expect(page.locator("article")).to_contain_text("Cantelli")
    assert mishaps == []


def test_the_api_page_describes_every_public_name(pages):
    names = set()
    for name in mpo.__all__:
        value = getattr(mpo, name)
        names |= {f"{name}.{n}" for n in value.__all__} if inspect.ismodule(value) else {name}
    entries = pages["book/reference/api.html"].select("section > dl.py")
    shown = ["".join(t.text for t in e.dt.select(".sig-prename, .sig-name")) for e in entries]
    assert sorted(shown) == sorted(names)
    assert all(entry.dd.select_one(":scope > p") for entry in entries)


def test_every_api_entry_links_to_its_own_source(site, pages):
    for entry in pages["book/reference/api.html"].select("section > dl.py > dt"):
        link = entry.select_one("a:has(> .viewcode-link)")
        assert link, entry.text
        file, anchor = link["href"].split("#")
        source = (site / "book/reference" / file).read_text(encoding="utf-8")
        assert anchor.endswith(entry.select_one(".sig-name").text) and f'id="{anchor}"' in source


def test_no_docstring_is_misread_as_markup(pages):
    # "T. By default" would turn into a list, and a property's "Eq. (13): ..." into its type
    page = pages["book/reference/api.html"]
    assert page.select("dl.py :is(ol, .problematic), dl.property .field-list") == []


@pytest.mark.slow
def test_on_paper_solutions_are_at_the_back_frames_show_and_links_stay_inside(site, pages):
    paper = BeautifulSoup(one_document(site), "html.parser")
    *chapters, back, index = paper.select("article")
    assert len([*chapters, index]) == sum(name.startswith("book/") for name in pages)
    assert [tag["src"].rpartition("/")[2] for tag in paper.select("script[src]")] == [
        "tex-chtml.js"
    ]
    assert not [s for s in paper.select("summary") if s.text == "Solution"]
    headings = [heading.text.partition(":")[0] for heading in back.select("h3")]
    assert headings == [f"Exercise {e.number}" for path in NOTEBOOKS for e in exercises(path)]
    for address in (f"book/{path.stem}.html" for path in CHAPTERS):
        fold = pages[address].find("summary", string="Solution").parent
        assert fold.p.text in back.text
    explorers = sum(tagged(cell, "explorer") for path in NOTEBOOKS for cell in cells(path))
    assert len(paper.select("form.explorer:has(img[src^='data:'])")) == explorers
    inside = {f"#{tag['id']}" for tag in paper.select("[id]")}
    links = {unquote(link["href"]) for link in paper.select("a[href]")}
    assert {link for link in links if not link.startswith("http")} <= inside


@pytest.mark.slow
def test_the_pdf_has_pictures_maths_bookmarks_and_true_page_numbers(site, tmp_path):
    # In a thread of its own, because this one's Playwright is busy with the shared browser
    printer = threading.Thread(target=print_pdf, args=(site, tmp_path / "book.pdf"))
    printer.start()
    printer.join()
    pdf = (tmp_path / "book.pdf").read_bytes()
    assert len(re.findall(rb"/Type /Page\b", pdf)) > 3 * len(CHAPTERS)
    assert pdf.count(b"/Subtype /Image") > len(CHAPTERS)
    assert b"MathJax" in pdf and b"/Outlines" in pdf

    # Read the numbers off the printed pages, and look there
    texts = [normalize("NFKC", page.extract_text()) for page in PdfReader(io.BytesIO(pdf)).pages]
    for path in CHAPTERS:
        label = chapter_number(path)
        page = int(re.search(rf"^{label}\. .* (\d+)$", texts[0], re.M)[1])
        assert texts[page - 1].startswith(f"{label}. "), (label, page)
    numbers = [exercise.number for path in CHAPTERS for exercise in exercises(path)]
    for words in (r"Solution on page\s*(\d+)", r"exercise is on page\s*(\d+)"):
        for number, page in zip(numbers, re.findall(words, "\n".join(texts)), strict=True):
            assert f"Exercise {number}:" in texts[int(page) - 1], (number, page)

    index = "\n".join(texts[int(re.search(r"^Index (\d+)$", texts[0], re.M)[1]) - 1 :])
    for term in read_terms(ROOT):
        name = term.names[0].replace("'", "’")
        page = int(re.search(rf"^{name},\s*(\d+)", index, re.M)[1])
        words = " ".join(texts[page - 1].split()).replace("- ", "-")
        assert any(re.search(pattern(each), words) for each in term.names), (name, page)
