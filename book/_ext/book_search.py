"""What the search and the previews know of a page.

An entry is a place that a search can lead to: a section, or a term, symbol, result, equation or
name within one. A query that equals one of an entry's `names` puts it first: see search.js.
"""

import copy
import re
from collections.abc import Iterator
from typing import Any

from book_html import Page, heading
from book_numbers import TITLE
from bs4 import Tag

Entry = dict[str, Any]

# A solution would give itself away in an excerpt. The rest has entries of its own, or is no prose
UNREAD = "details, section, dl.py, :is(#glossary, #symbols) table, form, .cell, .needs-notebook"
SENTENCE_END = re.compile(r"(?<!\bEq\.)(?<!\beq\.)(?<![ (][A-Z]\.)(?<=[.?!])\s+(?=[A-Z“(]|\\\()")


def sentences(part: Tag) -> list[str]:
    """Return the prose of a part of a page, with its inline formulas as TeX between \\( and \\)."""
    found = []
    for block in part.children if part.name not in ("p", "tr") else [part]:
        if not isinstance(block, Tag) or block.css.match(UNREAD):
            continue
        if block.name == "tr":
            found.append(" · ".join(filter(None, map(_text, block.select("td, th")))))
        elif block.name == "p":
            found += filter(None, SENTENCE_END.split(_text(block)))
        elif block.css.match("div.math"):
            found[-1:] = [" ".join([*found[-1:], "…"])]
        elif block.css.match("div.equation"):
            found[-1:] = [" ".join([*found[-1:], f"… {block.select('a')[0].text}"])]
        else:
            found += sentences(block)
    return found


def _text(tag: Tag) -> str:
    return " ".join(tag.text.split())


def _entry(page: Page, tag: Tag, kind: str, title: str, names: list[str], text: list[str]) -> Entry:
    sections = [heading(section) for section in reversed(tag.find_parents("section"))]
    return {
        "kind": kind,
        "page": page.name,
        "anchor": tag["id"] if sections else "",
        "title": title,
        "place": " › ".join(sections[:1] + sections[1:][-1:]),
        "names": names,
        "text": text,
    }


def entries(page: Page) -> Iterator[Entry]:
    """Yield the entries of a page with its targets and definitions marked, but no links yet."""
    for section in page.body.select("section"):
        title, text = heading(section), sentences(section)
        kind, names = "section", [title]
        if found := re.match(r"Exercise (\S+): (.*)", title):
            kind, names = "exercise", [f"exercise {found[1]}", found[1], found[2]]
        elif found := re.match(r"(\d+|[AB])\. (.*)", title):
            word = "chapter" if found[1].isdigit() else "primer"
            kind, names = "chapter", [f"{word} {found[1]}", found[2]]
        elif section.select(":scope > h3[id^='derivations.']"):
            kind, names = "name", [title, title.partition(".")[2]]
            text = [line.text.strip('" ') for line in section.select(".sd")[:1]]
        code = section.select(":scope > :is(.cell, div[class^=highlight]) .highlight")
        words = sorted({word for part in code for word in re.findall(r"[^\W\d]\w{2,}", part.text)})
        yield _entry(page, section, kind, title, names, text) | {"code": " ".join(words)}

    for box in page.body.select("div.result"):
        title = box.select("strong")[0].text
        number, lemma = TITLE.findall(f"**{title}")[0]
        names = [f"result {number}", number, re.split(r"[.:] ", title)[-1]]
        names += [f"lemma {lemma}"] if lemma else []
        text = SENTENCE_END.split(" ".join(sentences(box)).removeprefix(title).strip())
        yield _entry(page, box, "result", title.rstrip("."), names, text) | {"html": _inside(box)}

    for row in page.body.select("div.equation"):
        own, *paper = (link.text for link in row.select(".equation-number a"))
        names = [f"equation {own}", own, *paper, *(f"equation {p.split()[-1]}" for p in paper)]
        title = ", ".join([f"Equation {own}", *paper])
        entry = _entry(page, row, "equation", title, names, [])
        yield entry | {"html": _with_its_symbols(row)}

    for row in page.body.select("#symbols tbody tr"):
        symbols, meaning = (_text(cell).rstrip(" †") for cell in row.select("td")[:2])
        names = [name for tex in re.findall(r"\\\((.*?)\\\)", symbols) for name in _spellings(tex)]
        yield _entry(page, row, "symbol", symbols, names, [meaning])

    for term in page.body.select("dfn"):
        around = sentences(term.find_parent(["p", "tr"]) or term)
        stressed = term.text.rstrip(".").split(". ")[-1]
        first = next((i for i, sentence in enumerate(around) if stressed in sentence), 0)
        yield _entry(page, term, "term", "", [], around[first : first + 2])

    for name in page.body.select("dt.sig[id]"):
        short = str(name["id"]).removeprefix("mpo_teach.")
        names = [short, f"mpo.{short}", str(name["id"]), short.rpartition(".")[2]]
        text = sentences(name.find_next_siblings("dd")[0])
        yield _entry(page, name, "name", f"mpo.{short}", names, text)


def _with_its_symbols(row: Tag) -> str:
    """Return an equation, with the "where ..." that follows it, if there is one."""
    parts, after = row.select("div.math"), row.find_next_siblings(limit=2)
    if after and after[0].text.startswith("where") and after[0].text.endswith(","):
        parts += [after[0], *after[1].select("div.math")]
    return "".join(map(str, parts))


def _spellings(tex: str) -> list[str]:
    r"""Return what a reader may type for a symbol: "bar g" or "g bar" for \bar g(k)."""
    words = re.findall(r"[A-Za-z]+", re.sub(r"\(.*|_.*|\\mathrm|(?<=\\)var", "", tex))
    return [" ".join(words), " ".join(reversed(words))]


def _inside(box: Tag) -> str:
    """Return a result without its title, and without what would not work on another page."""
    box = copy.copy(box)
    box.select("strong")[0].extract()
    for tag in box.select("[id], [href]"):
        tag.attrs.pop("id", None)
        if tag.name == "a":
            tag.name, tag.attrs = "span", {}
    return box.decode_contents()
