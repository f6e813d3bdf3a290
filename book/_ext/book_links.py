"""Give each equation, result and exercise an address, and turn every mention of one into a link.

The same goes for chapters, and for the public names of the library.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from book_html import HEADINGS, Page, html, link, replace_text
from book_numbers import MENTION, NUMBER, TAG, Target, Targets, mentions
from bs4 import Tag

import mpo_teach as mpo
from mpo_teach.classroom.book import read_cells

API, DERIVATIONS, MAP = (f"book/reference/{name}" for name in ("api", "derivations", "paper-map"))
# In a table, a bare number under one of these headings is a mention too
COLUMNS = {"chapter": "chapter", "needs": "chapter", "homework": "exercise"}
AMBIGUOUS = {"explorer"}  # without `mpo.` it is the tag of a cell
OTHERS = re.compile(r"\b(?:(?:Remark|Assumption) \d|next chapter)\b")

Names = dict[str, tuple[str, str]]  # the page and the anchor, for each way to write a name


def anchor(kind: str, number: str) -> str:
    return "" if kind == "chapter" else f"{kind}-{number.replace('.', '-')}"


def mark_targets(page: Page) -> None:
    """Give an address to each equation, result and exercise of a page."""
    for formula in page.body.select("div.math"):
        if tag := TAG.search(formula.text):
            # Outside MathJax, the number can be a link, and can give way to the formula on a phone
            formula.string = formula.text.replace(tag[0], "")
            name = anchor("equation", tag["label"])
            number = f'<a href="#{name}" tabindex="-1">({tag["label"]})</a>'
            if tag["paper"]:
                there = page.address(MAP, "equations")
                number += f' <a href="{there}" tabindex="-1">paper eq. {tag["paper"]}</a>'
            row = formula.wrap(page.body.new_tag("div", attrs={"class": "equation", "id": name}))
            row.append(html(f'<span class="equation-number">{number}</span>'))
    for box in page.body.select("div.result"):
        box["id"] = anchor("result", NUMBER.findall(box.text)[0])
        box.select("strong")[0]["class"] = "result-title"
    for title in page.body.select("h3"):
        if found := re.match(r"Exercise (\w+\.\d+):", title.text):
            title["id"] = anchor("exercise", found[1])
    for place, row in enumerate(page.body.select("#symbols tbody tr"), start=1):
        row["id"] = f"symbol-{place}"
    if page.name == DERIVATIONS:
        for title in page.body.select("h3:has(> code)"):
            title["id"] = f"derivations.{title.select('code')[0].text}"


def link_numbers(page: Page, known: Targets) -> None:
    """Link every mention of a number, in the prose and in the comments of the code."""

    def to(target: Target) -> Tag:
        there = f"book/{target.notebook.stem}"
        return link(page, there, anchor(target.kind, target.number), target.kind)

    def numbered(text: str) -> Iterator[tuple[int, int, Tag]]:
        for kind, phrase, number in mentions(text):
            is_alone = len(NUMBER.findall(phrase[0])) == 1
            target = known.get((kind, number[0]))
            if target and (target.kind != "chapter" or target.notebook.stem not in page.name):
                yield *(phrase if is_alone else number).span(), to(target)

    def others(text: str) -> Iterator[tuple[int, int, Tag]]:
        for found in OTHERS.finditer(text):
            if found[0] != "next chapter":
                if page.name != MAP:
                    yield *found.span(), link(page, MAP, "statements", "map")
            elif (here := re.match(r"book/(\d+)", page.name)) and (
                following := known.get(("chapter", str(int(here[1]) + 1)))
            ):
                yield *found.span(), to(following)

    # An author's link to a notebook, such as [(7.3)](07-....ipynb), can go to the very place
    for old in page.body.select("a.reference.internal"):
        if MENTION.fullmatch(old.text) and "#" not in old["href"]:
            for _, _, new in numbered(old.text):
                old.attrs = new.attrs
    for table in page.body.select("table.table"):
        for column, title in enumerate(table.select("thead th"), start=1):
            if kind := COLUMNS.get(title.text.strip()):

                def bare(text: str, kind: str = kind) -> Iterator[tuple[int, int, Tag]]:
                    for number in NUMBER.finditer(text):
                        if target := known.get((kind, number[0])):
                            yield *number.span(), to(target)

                for cell in table.select(f"td:nth-child({column})"):
                    replace_text(cell, bare)
    replace_text(page.body, numbered, but={"pre"})
    replace_text(page.body, others, but={"pre"})
    for comment in page.body.select("pre > :is(.c1, .sd)"):
        replace_text(comment, numbered)


def public_names(root: Path, documented: list[str]) -> Names:
    """Return where each name leads, given the full names of what the API page describes."""
    names: Names = {}
    for full in documented:
        short = full.removeprefix("mpo_teach.")
        names[short] = API, full
        for field in getattr(getattr(mpo, short, None), "__dataclass_fields__", ()):
            names.setdefault(f"{short}.{field}", (API, full))  # it is described with its class
        if (module := short.partition(".")[0]).islower():
            names.setdefault(module, (API, full))  # `plot` leads to the first of its functions
    for file in sorted(root.glob("mpo_teach/derivations/[a-z]*.py")):
        for function in re.findall(r"^def (\w+)", file.read_text(encoding="utf-8"), re.MULTILINE):
            place = DERIVATIONS, f"derivations.{file.stem}.{function}"
            for name in f"{file.stem}.{function}", file.stem, file.name:
                names.setdefault(name, place)
    return names


def link_names(page: Page, names: Names, source: Path) -> None:
    """Link each public name that stands in the prose."""
    own = ""
    if source.suffix == ".ipynb":
        own = "\n".join(cell.source for cell in read_cells(source) if cell.kind == "code")
    for code in page.body.select("code.literal"):
        written = re.sub(r"(?s)(?<=\w)[(\[].*", "", code.text)
        # The chapter may have a variable or a function of that name, or call cvxpy's `solve`
        name = re.escape(written)
        in_use = rf"^([\w, ]+, )?{name}(, \w+)* = |^def {name}\(|\.{name}\(solver="
        if written in AMBIGUOUS or re.search(in_use, own, re.MULTILINE):
            continue
        if (place := _look_up(written, names)) and not code.find_parent(["a", "dt", *HEADINGS]):
            code.wrap(link(page, *place, "name"))

    def in_a_hint(text: str) -> Iterator[tuple[int, int, Tag]]:  # which is plain text
        for found in re.finditer(r"\bmpo(\.\w+)+", text):
            if place := _look_up(found[0], names):
                yield *found.span(), link(page, *place, "name")

    replace_text(page.body, in_a_hint, but={"pre"})


def _look_up(written: str, names: Names) -> tuple[str, str] | None:
    name = re.sub(r"^(mpo[./]|mpo_teach[./])?(derivations[./](?=\w))?", "", written)
    if name in names:
        return names[name]
    owner, dot, member = name.partition(".")
    if dot:  # as in `market.shape`
        return names.get(f"{'AffinePolicy' if owner == 'policy' else owner.title()}.{member}")
    # A name without its module, unless it is a plain word or could be one of several things
    fitting = [full for full in names if full.endswith(f".{name}")]
    is_clear = len(fitting) == 1 and fitting[0][0].islower() and re.search("[_A-Z]", name)
    return names[fitting[0]] if is_clear else None
