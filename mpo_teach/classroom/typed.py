"""The ways in which a student may hand in a value: as text, or under the names of the assets."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mpo_teach.data.labels import as_pandas, is_table
from mpo_teach.numerics.errors import InputError

# book/_static/answers.js reads text by the same patterns, in the same order
DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
NUMBER = re.compile(rf"({DECIMAL})(?:/({DECIMAL}))?(%?)")
THOUSANDS = re.compile(r"(?<![0-9.])[1-9][0-9]{0,2}(?:,[0-9]{3})+(?![0-9])")
TIDYING = [
    (r"^[^=≈,;]*[=≈]", ""),  # a name in front, as in "x(2) = "
    (r"[−–]", "-"),
    (r",?\s+and\s+", ", "),
    (r"\s*/\s*", "/"),
    (r"\s*%", "% "),
    (r"[\])]\s*[,;]?\s*[\[(]", ";"),  # between the rows of a matrix
    (r"^[\s\[(]+|[\s\]),;.]+$", ""),
]


def readings(answer: Any, assets: list[str]) -> list[Any]:
    """Return what an answer may stand for, the likeliest first.

    >>> readings("1,275, 5%", [])
    [[[1.0, 275.0, 0.05]], [[1275.0, 0.05]]]
    >>> readings({"Cash": 2, "bond": 1}, ["equity", "bond", "cash"])
    [[0, 1, 2]]
    """
    if isinstance(answer, str):
        return _from_text(answer) or [answer]
    if is_table(answer) and not isinstance(answer, pd.Series):
        with contextlib.suppress(InputError):
            answer = _labelled(as_pandas(answer, "The answer"))
    if isinstance(answer, pd.DataFrame):
        rows, columns = _orders(answer.index, assets), _orders(answer.columns, assets)
        return [_entries(answer.to_numpy(), i, j) for i, j in zip(rows, columns, strict=False)]
    if isinstance(answer, Mapping | pd.Series):
        values = [value for _, value in answer.items()]
        orders = _orders(answer.keys(), assets)
        return [[0 if i is None else values[i] for i in order] for order in orders]
    return [answer]


def _labelled(table: pd.DataFrame) -> pd.DataFrame | pd.Series:
    """Take a lone column of text as the rows' labels, and a lone row or column as a Series."""
    text = [name for name, column in table.items() if pd.api.types.is_string_dtype(column)]
    if len(text) == 1 and table.shape[1] > 1 and table.columns.is_unique:
        table = table.set_index(text[0])
    if 1 in table.shape:
        return table.iloc[0] if len(table) == 1 else table.iloc[:, 0]
    return table


def _orders(labels: Any, assets: list[str]) -> list[list[Any]]:
    """Return the position of each asset among the labels. Other labels go as given, or sorted."""
    texts = [str(label) for label in labels]
    names = [_asset(text, assets) for text in texts]
    position = {name: i for i, name in enumerate(names) if name and names.count(name) == 1}
    others = [i for i in range(len(texts)) if i not in position.values()]
    if position and not others:
        return [[position.get(asset) for asset in assets]]
    if position and len(texts) != len(assets):
        return [list(range(len(texts)))]  # too few or too many, as the verdict will say
    orders = [others, sorted(others, key=texts.__getitem__)]
    if not position:
        return orders
    return [
        [position[asset] if asset in position else next(rest) for asset in assets]
        for rest in map(iter, orders)
    ]


def _asset(label: str, assets: list[str]) -> str | None:
    """Return the first word of a label that is an asset: "US_bonds" gives "bond"."""
    words = re.findall(r"[a-z]+", label.casefold())
    singulars = (re.sub(r"ies$", "y", word).removesuffix("s") for word in words)
    return next((word for word in singulars if word in assets), None)


def _entries(matrix: Any, rows: list[Any], columns: list[Any]) -> list[list[Any]]:
    return [[0 if None in (i, j) else matrix[i, j] for j in columns] for i in rows]


def _from_text(text: str) -> list[list[list[float]]]:
    """Read rows of numbers: with every comma between two numbers, and then with 1,275 as one."""
    for pattern, replacement in TIDYING:
        text = re.sub(pattern, replacement, text)
    found = []
    for version in dict.fromkeys([text, THOUSANDS.sub(lambda m: m[0].replace(",", ""), text)]):
        rows = [re.split(r"\s*,\s*|\s+", row.strip()) for row in version.split(";")]
        if len(set(map(len, rows))) == 1:
            with contextlib.suppress(ValueError, ZeroDivisionError):
                found.append([list(map(_number, row)) for row in rows])
    return found


def _number(word: str) -> float:
    if not (parts := NUMBER.fullmatch(word)):
        raise ValueError(f"{word!r} is not a number.")
    top, bottom, percent = parts.groups()
    return float(top) / float(bottom or 1) / (100 if percent else 1)
