"""Turn a chapter's exercise cells, which need a kernel, into what a web page can offer."""

import json
from html import escape
from pathlib import Path

import numpy as np
from nbformat import NotebookNode, v4

from mpo_teach.classroom.book import Exercise, exercises
from mpo_teach.classroom.exercises import LOOKS, Key, describe, key_of, outcomes

HOW = (  # by the number of the answer's dimensions
    "A number or a fraction, such as 0.25 or 1/4.",
    "Numbers or fractions with commas between them, such as 0.5, 1/4.",
    "Rows with semicolons between them, such as 1, 2; 3, 4.",
)


def for_the_web(cells: list[NotebookNode], path: Path) -> list[NotebookNode]:
    """Drop the cells that only a notebook needs, and put a box or a note before each solution."""
    kept, in_order = [], iter(exercises(path))
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        if "colab" in tags or "exercise" in tags:
            continue
        if "solution" in tags:
            kept.append(v4.new_markdown_cell(_offer(next(in_order), path.name)))
        kept.append(cell)
    return kept


def answer_box(number: str, key: Key, hint: str = "Hint") -> str:
    """Return the HTML of a box, which book/_static/answers.js brings to life."""
    right = np.array(key["value"], dtype=float).squeeze()
    data = {
        "outcomes": [
            {
                "shape": outcome.value.squeeze().shape,
                "values": outcome.value.ravel().tolist(),
                "tolerances": outcome.tolerance.ravel().tolist(),
                "status": outcome.status,
                "message": outcome.message,
            }
            for outcome in outcomes(key)
        ],
        "wanted": describe(right),
        "looks": LOOKS,
    }
    return (
        f'<form class="answer-box" data-exercise="{number}" data-key="{escape(json.dumps(data))}" '
        'autocomplete="off">'
        f'<fieldset disabled><label for="answer-{number}">Your answer to {number}</label>'
        f'<input id="answer-{number}" type="text" aria-describedby="how-{number}" '
        'autocapitalize="off" spellcheck="false" enterkeyhint="done"><button>Check</button>'
        f'</fieldset><p class="answer-how" id="how-{number}">{HOW[right.ndim]}</p>'
        "<noscript>The check needs JavaScript.</noscript>"
        f'<p class="answer-verdict" role="status"></p>{_hint(key, hint)}</form>'
    )


def _offer(exercise: Exercise, name: str) -> str:
    number = exercise.number
    key: Key = key_of(number) if exercise.is_checked else {}
    hint = "Another hint" if "<summary>Hint</summary>" in exercise.statement else "Hint"
    if "value" in key:
        return answer_box(number, key, hint)
    link = f'<a href="../_sources/book/{name}" download>the notebook</a>'
    why = "which checks your function" if key else "which has room for your work"
    how = '<a href="reference/running.html#install">Install the library</a> to run it.'
    needs = f"{link}, {why}. {how}"
    if exercise.starter.startswith("*"):  # a Markdown cell, for a proof
        needs = f"paper, or {link}."
    return (
        f'<div class="needs-notebook" data-exercise="{number}"><p>This one needs {needs}</p>'
        f'<label hidden><input type="checkbox"> I have done {number}</label>'
        f"{_hint(key, hint)}</div>"
    )


def _hint(key: Key, title: str) -> str:
    if not key:
        return ""
    return f"<details><summary>{title}</summary><p>{escape(key['hint'])}</p></details>"
