"""Turn an explorer's figures into pictures of one size, with axes that stay still.

Every frame is a new figure, so nothing of an earlier one can survive. The canvas remembers only
the widest limits and margins that any frame has needed, and gives them to all. Each panel keeps
to its own strip of the picture, so that a narrow page can cut the strips apart and stack them.
"""

import gc
import io
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from mpo_teach.classroom.style import STYLE
from mpo_teach.model.display import as_html

DPI = 100
PANEL_SIZES = {1: (720, 420), 2: (480, 420), 3: (400, 400)}  # pixels, by the number of panels
# On a projector the panels together have the shape of the screen, and are drawn twice as finely
PROJECTED_SIZES = {1: (860, 410), 2: (460, 440), 3: (350, 490)}
PAD = 8  # pixels between a label and the edge of its strip
TWO_LINES = 56  # pixels above a panel for a title of two lines
# A title at a fixed height spares matplotlib a search for one in every frame
SETTINGS: dict[Any, Any] = STYLE | {
    "axes.titley": 1.0,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@dataclass(frozen=True)
class Frame:
    """What an explorer shows at one setting. It shows itself in a notebook.

    Attributes
    ----------
    image : PIL.Image.Image
        The picture, which is empty if there is a message.
    figure : matplotlib.figure.Figure or None
        The figure behind the picture, to inspect or to save.
    message : str
        Why there is nothing to draw, when the target is out of reach. Otherwise empty.
    """

    image: Image.Image = field(repr=False)
    figure: Figure | None
    message: str = ""

    def _repr_png_(self) -> bytes | None:
        return None if self.message else png(self.image)

    def _repr_html_(self) -> str | None:
        return f"<p>{as_html(self.message)}</p>" if self.message else None


def png(image: Image.Image) -> bytes:
    """Return a PNG file, compressed for speed and not for size."""
    file = io.BytesIO()
    image.save(file, "png", compress_level=1)
    return file.getvalue()


class Canvas:
    """The size, limits and margins that all the frames of one explorer share."""

    def __init__(self, panels: int, projected: bool = False) -> None:
        self.panels = panels
        self.zoom, sizes = (2, PROJECTED_SIZES) if projected else (1, PANEL_SIZES)
        self.width, self.height = (self.zoom * length for length in sizes[panels])
        self.dpi, self.pad = self.zoom * DPI, self.zoom * PAD
        self.limits: dict[tuple[int, str, str], tuple[float, float]] = {}
        # Left, bottom, right and top
        self.margins = self.zoom * np.tile([40.0, 36.0, 14.0, 14.0], (panels, 1))
        # For each set of labels seen so far, how many pixels out its two axis labels lie
        self.measured: dict[Hashable, tuple[float, float]] = {}
        # matplotlib remembers the size of each text for as long as the renderer lives
        self.renderer = RendererAgg(panels * self.width, self.height, self.dpi)
        self.spare: Figure | None = None

    def prepare(self) -> None:
        """Build the next empty figure ahead of time, while the reader looks at the last one."""
        with matplotlib.rc_context(SETTINGS):
            self.spare = self._empty_figure()
            for axes in self.spare.axes:
                for axis in (axes.xaxis, axes.yaxis):
                    axis.get_major_ticks(9)
                    axis.get_minor_ticks(1)

    def sketch(self, draw: Callable[[Any], object]) -> Figure:
        """Return a new figure that `draw` has filled, and widen the shared limits to hold it."""
        with matplotlib.rc_context(SETTINGS):
            figure, self.spare = self.spare or self._empty_figure(), None
            panels = figure.axes
            draw(panels[0] if self.panels == 1 else panels)
            for i, axes in enumerate(panels):
                for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
                    ends = list(axis.get_view_interval())
                    # An empty panel has limits of 0 and 1 that mean nothing
                    if axes.has_data() or not _is_automatic(axes, name):
                        key = (i, name, axis.get_scale())
                        ends += self.limits.get(key, ())
                        self.limits[key] = (min(ends), max(ends))
        return figure

    def settle(self, figures: Sequence[Figure]) -> None:
        """Find margins that suit all these figures, before any of them is painted."""
        for i in range(self.panels):
            if len({figure.axes[i].get_title() for figure in figures}) > 1:
                self.margins[i, 3] = max(self.margins[i, 3], self.zoom * TWO_LINES)
        with matplotlib.rc_context(SETTINGS):
            panels = [pair for figure in figures for pair in enumerate(figure.axes[: self.panels])]
            for i, axes in panels:
                self._arrange(i, axes)
                if any(self._sticks_out(note, axes) for note in axes.texts):
                    self._widen_margins(i, axes)
            for i, axes in panels:  # the earlier ones have yet to meet the final margins
                self._arrange(i, axes)

    def paint(self, figure: Figure | None) -> Image.Image:
        """Return the picture of a sketched figure, or an empty one of the same size."""
        size = (self.panels * self.width, self.height)
        if figure is None:
            return Image.new("RGB", size, "white")
        with matplotlib.rc_context(SETTINGS):
            for i, axes in enumerate(figure.axes[: self.panels]):
                _pin_labels(axes, *self._arrange(i, axes))
                self._fit_labels(i, axes)
            self.renderer.clear()
            figure.draw(self.renderer)
        return Image.fromarray(np.asarray(self.renderer.buffer_rgba())).convert("RGB")

    def _empty_figure(self) -> Figure:
        inches = (self.panels * self.width / self.dpi, self.height / self.dpi)
        figure = Figure(figsize=inches, dpi=self.dpi)
        FigureCanvasAgg(figure)
        for i in range(self.panels):
            figure.add_axes(self._box(i))
        return figure

    def _box(self, i: int) -> tuple[float, float, float, float]:
        """Return the left, bottom, width and height of panel i, as fractions of the figure."""
        left, bottom, right, top = self.margins[i]
        total = self.panels * self.width
        return (
            (i * self.width + left) / total,
            bottom / self.height,
            (self.width - left - right) / total,
            (self.height - bottom - top) / self.height,
        )

    def _arrange(self, i: int, axes: Axes) -> tuple[float, float]:
        """Give a panel the shared limits and margins, and return where its axis labels belong."""
        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            if ends := self.limits.get((i, name, axis.get_scale())):
                getattr(axes, f"set_{name}lim")(ends[::-1] if axis.get_inverted() else ends)
        axes.set_position(self._box(i))
        # New margins can change the ticks, whose labels are then measured in their turn
        while (labels := (i, *_outer_labels(axes))) not in self.measured:
            self._widen_margins(i, axes)
            below, beside = (
                label.get_transform().transform(label.get_position()) - axes.bbox.min
                for label in (axes.xaxis.label, axes.yaxis.label)
            )
            self.measured[labels] = (below[1], beside[0])
            axes.set_position(self._box(i))
        return self.measured[labels]

    def _sticks_out(self, note: Text, axes: Axes) -> bool:
        corners = note.get_window_extent(self.renderer).corners()
        return not all(axes.bbox.contains(*corner) for corner in corners)

    def _widen_margins(self, i: int, axes: Axes) -> None:
        outer = axes.get_tightbbox(self.renderer, for_layout_only=True) or axes.bbox
        needed = np.ceil(np.subtract(outer.extents, axes.bbox.extents) * [-1, -1, 1, 1]) + self.pad
        most = np.array([self.width, self.height] * 2) * [0.5, 0.45, 0.35, 0.3]
        self.margins[i] = np.maximum(self.margins[i], np.minimum(needed, most))
        # The shared top and bottom keep the panels level with each other
        self.margins[:, 1::2] = self.margins[:, 1::2].max(axis=0)

    def _fit_labels(self, i: int, axes: Axes) -> None:
        """Slide a long title or axis label along its strip, and shrink it if that is not enough."""
        for text, along, start, length in (
            (axes.title, 0, i * self.width, self.width),
            (axes.xaxis.label, 0, i * self.width, self.width),
            (axes.yaxis.label, 1, 0, self.height),
        ):
            while (size := self._length(text, along)) > length - self.pad and _shrink(text):
                pass
            low, span = axes.bbox.min[along], axes.bbox.size[along]
            reach = (size + self.pad) / 2
            middle = np.clip(low + span / 2, start + reach, start + length - reach)
            if middle != low + span / 2:
                (text.set_x, text.set_y)[along]((middle - low) / span)

    def _length(self, text: Text, along: int) -> float:
        return text.get_window_extent(self.renderer).size[along] if text.get_text() else 0.0


@contextmanager
def collector_paused() -> Iterator[None]:
    """Put off collecting garbage, which would take a sixth of the time of a drawing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def has_automatic_limits(figure: Figure) -> bool:
    """Tell whether the drawing left any limit for matplotlib to choose."""
    return any(_is_automatic(axes, name) for axes in figure.axes for name in "xy")


def _is_automatic(axes: Axes, name: str) -> bool:
    return axes.get_autoscalex_on() if name == "x" else axes.get_autoscaley_on()


def _pin_labels(axes: Axes, below: float, beside: float) -> None:
    """Place the axis labels, which spares matplotlib measuring every tick again to do so."""
    x, y = axes.xaxis, axes.yaxis
    x.set_label_coords(x.label.get_position()[0], below / axes.bbox.height)
    y.set_label_coords(beside / axes.bbox.width, y.label.get_position()[1])


def _shrink(text: Text) -> bool:
    """Make a text a little smaller, unless that would make it unreadable."""
    size = text.get_fontproperties().get_size_in_points()
    text.set_fontsize(max(size - 0.5, 6))
    return size > 6


def _outer_labels(axes: Axes) -> list[Hashable]:
    """List what decides a panel's margins: panels with equal lists need equal room."""
    texts = (axes.title, axes.xaxis.label, axes.yaxis.label)
    labels: list[Hashable] = [len(text.get_text().splitlines()) for text in texts]
    labels += ["$" in text.get_text() for text in texts]
    for axis in (axes.xaxis, axes.yaxis):
        labels.append(tuple(axis.get_major_formatter().format_ticks([*axis.get_majorticklocs()])))
    legend = axes.get_legend()
    labels.append(tuple(len(text.get_text()) for text in legend.get_texts()) if legend else ())
    return labels
