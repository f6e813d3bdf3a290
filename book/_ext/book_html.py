"""Small tools for editing the HTML of a page, after Sphinx has written it."""

import re
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from bs4 import BeautifulSoup, NavigableString, Tag
from sphinx.util.osutil import relative_uri

HEADINGS = ["h1", "h2", "h3", "h4"]
# No link may go into these
CLOSED = {"a", "code", "script", "style", "label", "legend", "summary", "button", *HEADINGS}
CLOSED_CLASSES = {"math", "sig", "cell_output", "equation-number", "result-title"}


class Page(NamedTuple):
    """A page under its name in Sphinx, such as "book/02-markowitz"."""

    name: str
    body: BeautifulSoup

    def address(self, page: str, anchor: str = "") -> str:
        """Return the way from this page to a place in another, or in this one."""
        file = relative_uri(f"{self.name}.html", f"{page}.html")
        return f"{file}#{anchor}" if anchor or not file else file


def slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.lower()).strip("-")


def heading(section: Tag) -> str:
    """Return a section's title, without the sign that links to it."""
    return section.select(", ".join(HEADINGS))[0].text.removesuffix("#")


def html(text: str) -> BeautifulSoup:
    return BeautifulSoup(text, "html.parser")


def link(page: Page, to: str, anchor: str, kind: str, **attributes: str) -> Tag:
    """Return an empty link, whose class says what kind of thing it leads to."""
    attributes |= {"href": page.address(to, anchor), "class": f"to-{kind}"}
    return page.body.new_tag("a", attrs=attributes)


def replace_text(
    within: Tag, links: Callable[[str], Iterable[tuple[int, int, Tag]]], but: Collection[str] = ()
) -> None:
    """Put links into the prose. Given a text, `links` returns the start, end and tag of each."""
    for child in list(within.children):
        if isinstance(child, Tag):
            is_closed = child.name in CLOSED or CLOSED_CLASSES & {
                *child.get_attribute_list("class")
            }
            if not is_closed and child.name not in but:
                replace_text(child, links, but)
        elif type(child) is NavigableString:  # and not a comment
            text, done = str(child), 0
            pieces: list[Tag | str] = []
            for start, end, tag in links(text):
                tag.string = text[start:end]
                pieces += [text[done:start], tag]
                done = end
            if pieces:
                child.replace_with(*pieces, text[done:])
