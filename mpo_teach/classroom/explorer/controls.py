"""The controls of an explorer. Each is a label and a short list of stops."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

from mpo_teach.errors import InputError

MOST_STOPS = 10_000


class Slider:
    """A number that the reader sets by dragging, from `low` to `high` or among given `values`.

    Parameters
    ----------
    label : str
        Plain text, shown beside the slider.
    low, high : float
        The first and last stops.
    step : float, optional
        The distance between stops: by default 1 between integers, or else a tenth of the range.
    values : sequence of float, optional
        The stops themselves, in place of `low`, `high` and `step`.
    value : float, optional
        The stop to start from, by default the first.
    format : str, optional
        How a stop is written, such as "{:.0%}".

    Examples
    --------
    >>> Slider("Correlation", -1, 1, step=0.5, value=0).values
    (-1.0, -0.5, 0.0, 0.5, 1.0)
    >>> Slider("Cost", values=[0, 0.001, 0.01], format="{:.1%}").texts
    ('0.0%', '0.1%', '1.0%')
    """

    def __init__(
        self,
        label: str,
        low: float | None = None,
        high: float | None = None,
        *,
        step: float | None = None,
        values: Iterable[float] | None = None,
        value: float | None = None,
        format: str = "{:,.10g}",
    ) -> None:
        if values is None and low is not None and high is not None:
            values = _evenly_spaced(label, low, high, step)
        elif values is None or any(given is not None for given in (low, high, step)):
            raise InputError(f"Give the slider {label!r} either low and high, or values.")
        self.label = label
        self.values = tuple(_number(label, stop) for stop in values)
        try:
            self.texts = tuple(format.format(stop) for stop in self.values)
        except (ValueError, IndexError, KeyError) as error:
            raise InputError(f'The format of {label!r} should look like "{{:.0%}}".') from error
        _require_distinct(label, self.texts)
        start = self.values[0] if value is None else _number(label, value)
        nearest = min(self.values, key=lambda stop: abs(stop - start))
        if not math.isclose(nearest, start, abs_tol=1e-12):
            raise InputError(f"{label!r} has no stop at {value}. The nearest is value={nearest}.")
        self.value = nearest
        self.position = self.values.index(nearest)


class Choice:
    """One of a few named options.

    Parameters
    ----------
    label : str
        Plain text, shown beside the options.
    options : sequence or dict
        What the drawing function may receive. A dict maps the name shown to the value received.
    value : optional
        The option to start from, by name or by value. By default the first.

    Examples
    --------
    >>> Choice("Rebalance", {"Monthly": 12, "Quarterly": 4}, value="Quarterly").value
    4
    """

    def __init__(
        self, label: str, options: Iterable[Any] | Mapping[Any, Any], *, value: Any = None
    ) -> None:
        if isinstance(options, str):
            raise InputError(f"The options of {label!r} must be a list or a dict, not one string.")
        pairs = list(options.items()) if isinstance(options, Mapping) else [(o, o) for o in options]
        self.label = label
        self.texts = tuple(str(name) for name, _ in pairs)
        self.values = tuple(option for _, option in pairs)
        _require_distinct(label, self.texts)
        matches = [
            i
            for i, pair in enumerate(pairs)
            # Comparing with an array gives an array, which is never `True` itself
            if any(value is side or (value == side) is True for side in pair)
        ]
        if value is not None and not matches:
            raise InputError(f"{label!r} has no option {value!r}. Choose from {self.texts}.")
        self.position = 0 if value is None else matches[0]
        self.value = self.values[self.position]


Control = Slider | Choice


def _number(label: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"The slider {label!r} takes finite numbers, not {value!r}. Try a Choice.")
    return int(value) if isinstance(value, Integral) else float(value)


def _evenly_spaced(label: str, low: float, high: float, step: float | None) -> list[float]:
    low, high = _number(label, low), _number(label, high)
    if step is None:
        step = 1 if isinstance(high - low, int) else (high - low) / 10
    if low >= high or _number(label, step) <= 0:
        raise InputError(f"The slider {label!r} needs low < high and a positive step.")
    steps = (high - low) / step
    if steps > MOST_STOPS or not math.isclose(steps, round(steps)):
        raise InputError(
            f"Steps of {step} must lead {label!r} from {low} to {high} exactly, "
            f"in at most {MOST_STOPS:,} of them. Change the step, or list the values."
        )
    # Rounding turns 0.30000000000000004 into 0.3, and adding 0 turns -0.0 into 0.0
    return [round(low + i * step, 12) + 0 for i in range(round(steps) + 1)]


def _require_distinct(label: str, texts: tuple[str, ...]) -> None:
    if len(texts) < 2 or len(set(texts)) < len(texts):
        raise InputError(f"{label!r} needs two or more stops that read differently, not {texts}.")
