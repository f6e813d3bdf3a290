"""Print the built HTML book as one PDF, with the system's Chromium.

Usage: python book/_ext/book_pdf.py SITE PDF. The pages are joined into one document, in which the
solutions stand at the back, each explorer shows its starting frame, and links stay inside the file.
Chromium cannot tell a page's number beforehand, so the book is printed once to find the numbers,
and again with them in their places.
"""

import io
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from html import escape
from pathlib import Path
from urllib.parse import urldefrag, urljoin, urlsplit
from urllib.request import url2pathname

from bs4 import BeautifulSoup, Tag
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
FIRST_PAGE = "book/00-welcome.html"
STYLE = Path(__file__).with_suffix(".css")
FOOTER = '<div style="width:100%; text-align:center; font-size:9px" class="pageNumber"></div>'
# Paper cannot scroll, so what is wider than the page is shrunk to fit
FIT = """() => {
    for (const box of document.querySelectorAll("div.math, .cell_output .output")) {
        const ratio = box.clientWidth / box.scrollWidth;
        if (ratio < 0.995) box.style.zoom = 0.98 * ratio;
    }
}"""
NUMBER = """pages => document.querySelectorAll(".page-number").forEach(place => {
    place.textContent = pages[place.closest("a").hash.slice(1)];
})"""
PLACE = '<span class="page-number">000</span>'  # as wide as any number, so that no line moves


def pages(site: Path) -> Iterator[tuple[str, BeautifulSoup]]:
    """Yield the address and the content of each page, in reading order."""
    address: str | None = (site / FIRST_PAGE).resolve().as_uri()
    while address:
        file = Path(url2pathname(urlsplit(address).path))
        page = BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")
        yield address, page
        following = page.select_one("link[rel=next]")
        address = urljoin(address, str(following["href"])) if following else None


def one_document(site: Path) -> str:
    """Return the whole book as a single HTML page, with a cover and a table of contents."""
    book = dict(pages(site))
    names = {address: f"page{i}" for i, address in enumerate(book)}
    head: dict[str, None] = {}  # an ordered set
    for address, page in book.items():
        for tag in page.select("[href], [src]"):
            attribute = "href" if tag.has_attr("href") else "src"
            if not str(tag[attribute]).startswith("data:"):
                tag[attribute] = target = urljoin(address, str(tag[attribute]))
                file, fragment = urldefrag(target)
                if file in names:
                    tag[attribute] = f"#{names[file]}-{fragment}"
        for tag in page.select("head link[rel=stylesheet], head script"):
            if tag.name == "link" or "mathjax" in str(tag).lower():
                # `make page` adds a checksum to MathJax's address, and two copies would never start
                head[re.sub(r"\?v=\w+", "", str(tag))] = None

    first = next(iter(book.values()))
    title = escape(first.select("title")[0].text.rpartition(" — ")[2])
    for link in first.select(".bd-docs-nav ul.bd-sidenav a"):
        link.append(BeautifulSoup(PLACE, "html.parser"))
    line = f'<li><a href="#solutions">Solutions{PLACE}</a></li>'
    first.select(".bd-docs-nav li")[-1].insert_before(BeautifulSoup(line, "html.parser"))
    contents = "".join(map(str, first.select(".bd-docs-nav :is(.caption, ul.bd-sidenav)")))
    # The index comes last, so the widths of its numbers cannot move any other page
    *chapters, index = (_for_paper(page, names[address]) for address, page in book.items())
    solutions = "".join(map(_take_solutions, chapters))
    articles = "".join(map(str, chapters))
    articles += (
        f'<article class="bd-article" id="solutions"><h1>Solutions</h1>{solutions}</article>{index}'
    )
    return (
        f'<!DOCTYPE html><html lang="en" data-theme="light"><head><meta charset="utf-8">'
        f"<title>{title}</title>{''.join(head)}<style>{STYLE.read_text(encoding='utf-8')}</style>"
        f'</head><body><div class="cover">{title}</div><div class="contents">{contents}</div>'
        f'<div class="bd-content">{articles}</div></body></html>'
    )


def _for_paper(page: BeautifulSoup, name: str) -> Tag:
    (article,) = page.select("article.bd-article")
    for tag in article.select("script, .headerlink, .toctree-wrapper, details.hide, nav"):
        tag.extract()
    for tag in article.select("a:has(> .viewcode-link), .answer-box, .needs-notebook"):
        tag.extract()
    for tag in article.select("a[download]"):
        tag.unwrap()
    for tag in article.select("a.place"):  # in the index
        tag.clear()
        tag.append(BeautifulSoup(PLACE, "html.parser"))
    for tag in article.select("details"):
        tag["open"] = ""
    for tag in article.select("[id]"):
        tag["id"] = f"{name}-{tag['id']}"
    article["id"] = f"{name}-"
    return article


def _take_solutions(article: Tag) -> str:
    """Put a pointer in the place of each solution, and return them all under their headings."""
    taken = ""
    for summary in article.select("details > summary"):
        if summary.text != "Solution":
            continue
        (fold,), section = summary.find_parents("details"), summary.find_parents("section")[0]
        summary.extract()
        name, heading = section["id"], section.select("h3")[0].decode_contents()
        back = f'<p class="pointer"><a href="#{name}">The exercise is on page {PLACE}</a></p>'
        taken += f'<h3 id="{name}-solution">{heading}</h3>{back}{fold.decode_contents()}'
        on = f'<p class="pointer"><a href="#{name}-solution">Solution on page {PLACE}</a></p>'
        fold.replace_with(BeautifulSoup(on, "html.parser"))
    return taken and f"<h2>{article.select('h1')[0].decode_contents()}</h2>{taken}"


def page_numbers(pdf: bytes) -> dict[str, int]:
    """Return the page of everything in a PDF that a link leads to, by its name."""
    reader = PdfReader(io.BytesIO(pdf))
    return {
        name.lstrip("/"): 1 + (reader.get_destination_page_number(place) or 0)
        for name, place in reader.named_destinations.items()
    }


def print_pdf(site: Path, pdf: Path) -> None:
    """Write the book to an A4 file, with bookmarks and page numbers."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        sys.exit(f"Printing needs Chromium or Chrome on the PATH, as one of {', '.join(BROWSERS)}.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        document = Path(folder, "book.html")
        document.write_text(one_document(site), encoding="utf-8")
        # A4, less the margins of the style sheet, in CSS pixels
        page = playwright.chromium.launch(executable_path=browser).new_page(
            viewport={"width": 657, "height": 970}
        )
        page.emulate_media(media="print")
        page.goto(document.as_uri(), timeout=0)
        page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => {})")
        page.evaluate(FIT)
        page.evaluate(NUMBER, page_numbers(page.pdf(prefer_css_page_size=True)))
        page.pdf(
            path=pdf,
            prefer_css_page_size=True,
            print_background=True,
            outline=True,
            tagged=True,
            display_header_footer=True,
            header_template="<span></span>",
            footer_template=FOOTER,
        )


if __name__ == "__main__":
    site, pdf = map(Path, sys.argv[1:])
    print_pdf(site, pdf)
    print(f"The PDF is {pdf}")
