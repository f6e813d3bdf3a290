"""Explorers: a drawing function and its controls, live in a notebook and prebuilt in the book."""

import copy
import functools
import inspect
import itertools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import CodeType, FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mpo_teach.classroom.explorer.controls import Choice, Control, Slider
from mpo_teach.classroom.explorer.frames import (
    PANEL_SIZES,
    Canvas,
    Frame,
    collector_paused,
    has_automatic_limits,
)
from mpo_teach.classroom.explorer.prebuilt import prebuilt_html
from mpo_teach.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from ipywidgets import Widget

__all__ = ["Choice", "Slider", "explorer"]

PREBUILD = "MPO_TEACH_PREBUILD"  # the book's build sets this environment variable
PROJECTOR = "MPO_TEACH_PROJECTOR"  # and the demos set this one
WIDGET = "application/vnd.jupyter.widget-view+json"
MOST_FRAMES = 100

Sketch = Figure | str  # a figure not yet painted, or the reason why there is none


def explorer(
    alt: str, *, panels: int = 1, **controls: Control
) -> Callable[[Callable[..., object]], "Explorer"]:
    """Turn a drawing function into a picture with controls.

    The function sees the notebook's variables as they are when it is defined, whatever later
    cells do to them. The axes take the widest limits that any setting needs; finding these means
    trying every setting, so an explorer that sets its own limits starts sooner.

    Parameters
    ----------
    alt : str
        What the picture shows, for a reader who cannot see it.
    panels : {1, 2, 3}
        How many plots stand side by side. The function's first argument is the Axes to draw on,
        or a list of them if there are several.
    **controls : Slider or Choice
        One for each other argument of the function.

    Examples
    --------
    >>> @explorer("Wealth grows faster at a higher rate.", rate=Slider("Rate", 0, 0.1, step=0.05))
    ... def growth(axes, rate):
    ...     axes.plot([(1 + rate) ** k for k in range(11)])
    ...     axes.set(xlabel="Year", title=f"At {rate:.0%} a year")
    >>> growth.render(rate=0.05).figure.axes[0].get_title()
    'At 5% a year'
    """
    if not isinstance(alt, str) or not alt.strip():
        raise InputError('Start with what the picture shows: @explorer("Wealth over time", ...).')
    if panels not in PANEL_SIZES:
        raise InputError(f"An explorer has 1, 2 or 3 panels, not {panels!r}.")
    if not controls or not all(isinstance(control, Control) for control in controls.values()):
        raise InputError('Name each control, as in rate=Slider("Rate", 0, 0.1), or use a Choice.')
    return lambda draw: Explorer(draw, alt, panels, controls)


class Explorer:
    """A picture with controls, made by `explorer`. It shows itself in a notebook.

    Attributes
    ----------
    alt : str
        What the picture shows.
    controls : dict
        The sliders and choices, by the name of the drawing function's argument.
    """

    def __init__(
        self, draw: Callable[..., object], alt: str, panels: int, controls: Mapping[str, Control]
    ) -> None:
        try:
            inspect.signature(draw).bind(None, **controls)
        except TypeError as error:
            wanted = ", ".join(["axes", *controls])
            raise InputError(f"The drawing function must take ({wanted}): {error}.") from None
        self.alt = alt
        self.controls = dict(controls)
        self._draw = snapshot(draw)
        self._canvas = Canvas(panels, projected=bool(os.environ.get(PROJECTOR)))
        # The drawing starts here, where an error stops the cell. IPython would carry on after
        # an error that came only while the explorer was being displayed.
        with collector_paused():
            self._html = self._prebuild() if os.environ.get(PREBUILD) else None
            if self._html is None:
                self._survey()

    def render(self, /, **setting: Any) -> Frame:
        """Draw one setting, such as ``rate=0.05``. Controls not named are at their start."""
        if unknown := setting.keys() - self.controls.keys():
            raise InputError(f"No control is called {min(unknown)!r}. Use {list(self.controls)}.")
        start = {name: control.value for name, control in self.controls.items()}
        return self._paint(self._sketch(start | setting))

    def widget(self) -> "Widget":
        """Return a new live view, with controls of its own, to place among other ipywidgets."""
        from mpo_teach.classroom.explorer.live import live_view

        return live_view(self.alt, self.controls, self.render, self._canvas.prepare)

    def __repr__(self) -> str:
        return f"Explorer: {self.alt}"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if self._html:
            return {"text/html": self._html, "text/plain": repr(self)}
        # Written out, because the widgets of ipywidgets 7 have no bundle to pass on
        view = {"model_id": self.widget().model_id, "version_major": 2, "version_minor": 0}
        return {WIDGET: view, "text/plain": repr(self)}

    def _sketch(self, setting: Mapping[str, Any]) -> Sketch:
        before = _open_figures()
        try:
            figure = self._canvas.sketch(functools.partial(self._draw, **setting))
        except InfeasibleError as error:
            if error.max_target is None:
                return str(error)
            return f"This target is out of reach. The highest possible is {error.max_target:,.5g}."
        except Exception as error:
            error.add_note(f"The explorer was drawing {dict(setting)}.")
            raise
        finally:
            strays = _open_figures() - before
            for number in strays:
                sys.modules["matplotlib.pyplot"].close(number)
        if strays:
            raise InputError(
                "Draw on the axes that the function receives: axes.plot, not plt.plot."
            )
        return figure

    def _sketch_all(self, rows: Iterable[Sequence[Any]]) -> list[Sketch]:
        """Sketch these settings, each given as one value for each control."""
        return [self._sketch(dict(zip(self.controls, row, strict=True))) for row in rows]

    def _paint(self, sketch: Sketch) -> Frame:
        if isinstance(sketch, str):
            return Frame(self._canvas.paint(None), None, sketch)
        return Frame(self._canvas.paint(sketch), sketch)

    def _survey(self) -> None:
        """Try enough settings to learn the limits and margins that suit them all."""
        controls = list(self.controls.values())
        figures = _figures(self._sketch_all(_landmarks(controls)))
        limits = {tuple(axes.axis() for axes in figure.axes) for figure in figures}
        # A drawing that has set the same limits of its own each time will go on doing so
        if len(limits) != 1 or any(map(has_automatic_limits, figures)):
            figures += _figures(self._sketch_all(itertools.product(*_spread(controls))))
        self._canvas.settle(figures)

    def _prebuild(self) -> str:
        stops = [control.values for control in self.controls.values()]
        if (count := math.prod(map(len, stops))) > MOST_FRAMES:
            raise InputError(
                f"This explorer has {' × '.join(str(len(s)) for s in stops)} = {count} settings, "
                f"and the book prebuilds at most {MOST_FRAMES}. "
                "Use a larger step, list fewer values, or drop a control."
            )
        sketches = self._sketch_all(itertools.product(*stops))
        self._canvas.settle(_figures(sketches))
        return prebuilt_html(
            self.alt, self.controls, self._canvas.panels, map(self._paint, sketches)
        )


def _landmarks(controls: Sequence[Control]) -> list[list[Any]]:
    """Return the start, each control moved alone to its ends or options, and two far corners."""
    start = [control.position for control in controls]
    last = [len(control.values) - 1 for control in controls]
    places = {tuple(start), (0,) * len(controls), tuple(last)}
    for i, control in enumerate(controls):
        stops = range(last[i] + 1) if isinstance(control, Choice) else (0, last[i])
        places |= {(*start[:i], stop, *start[i + 1 :]) for stop in stops}
    return [[c.values[j] for c, j in zip(controls, row, strict=True)] for row in sorted(places)]


def _spread(controls: Sequence[Control]) -> list[list[Any]]:
    """Return the stops of each control, thinned evenly if they make too many settings to try."""
    counts = [len(control.values) for control in controls]
    while math.prod(counts) > MOST_FRAMES and max(counts) > 2:
        counts[counts.index(max(counts))] -= 1
    return [
        [control.values[round(j * (len(control.values) - 1) / (count - 1))] for j in range(count)]
        for control, count in zip(controls, counts, strict=True)
    ]


def _figures(sketches: Sequence[Sketch]) -> list[Figure]:
    return [sketch for sketch in sketches if isinstance(sketch, Figure)]


def _open_figures() -> set[int]:
    pyplot = sys.modules.get("matplotlib.pyplot")
    # On a side thread, where JupyterLab may run a slider, a new figure can be another cell's
    alone = threading.current_thread() is threading.main_thread()
    return set(pyplot.get_fignums()) if pyplot and alone else set()


def snapshot(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of `function` that goes on seeing its global variables as they are now.

    The notebook's own functions that it calls are treated alike. Arrays, tables, containers and
    random generators are copied. Other objects, and the notebook's classes, are shared.

    Examples
    --------
    >>> rate = 0.03
    >>> gain = snapshot(lambda: 1 + rate)
    >>> rate = 0.5
    >>> gain()
    1.03
    """
    notebook = getattr(function, "__globals__", {})
    frozen = {name: value for name, value in notebook.items() if name.startswith("__")}
    copies: dict[int, Any] = {}

    def keep(value: Any) -> Any:
        if id(value) not in copies:
            copies[id(value)] = value  # stands in while a value that refers to itself is copied
            copies[id(value)] = duplicate(value)
        return copies[id(value)]

    def duplicate(value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__globals__ is notebook:
            twin = FunctionType(value.__code__, frozen, None, value.__defaults__, value.__closure__)
            twin.__kwdefaults__ = value.__kwdefaults__
            copies[id(value)] = twin
            used = notebook.keys() & set(_names(value.__code__))
            frozen.update({name: keep(notebook[name]) for name in used})
            return twin
        if isinstance(value, functools._lru_cache_wrapper):
            cached = functools.lru_cache(**value.cache_parameters())(
                lambda *args, **keywords: inner(*args, **keywords)
            )
            copies[id(value)] = cached  # before its body is copied, which may call it
            inner = keep(value.__wrapped__)
            return cached
        if isinstance(value, functools.partial):
            return functools.partial(keep(value.func), *keep(value.args), **keep(value.keywords))
        if type(value) in (list, tuple, set):
            return type(value)(keep(item) for item in value)
        if type(value) is dict:
            return {key: keep(item) for key, item in value.items()}
        if isinstance(value, np.ndarray | pd.DataFrame | pd.Series | np.random.Generator):
            return copy.deepcopy(value)
        return value

    return keep(function)


def _names(code: CodeType) -> Iterator[str]:
    """Yield every name that the code, or a function or comprehension inside it, may look up."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
