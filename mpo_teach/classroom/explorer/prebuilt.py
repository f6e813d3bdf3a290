"""An explorer with no kernel behind it: every frame inside the page, behind native controls.

The HTML shows the first frame by itself, and book/_static/explorer.js brings the controls to life.
"""

import base64
import io
import json
from collections.abc import Iterable, Mapping
from html import escape

from PIL import Image

from mpo_teach.classroom.explorer.controls import Control, Slider
from mpo_teach.classroom.explorer.frames import Frame
from mpo_teach.model.display import as_html


def prebuilt_html(
    alt: str, controls: Mapping[str, Control], panels: int, frames: Iterable[Frame]
) -> str:
    """Return an explorer as HTML, given its frames with the last control changing fastest."""
    pictures: dict[str, int] = {}  # a panel that several frames share is stored once
    table, messages = [], []
    for frame in frames:
        width, height = frame.image.width // panels, frame.image.height
        strips = [frame.image.crop((i * width, 0, (i + 1) * width, height)) for i in range(panels)]
        table.append([pictures.setdefault(_address(strip), len(pictures)) for strip in strips])
        messages.append(frame.message)

    start = 0
    for control in controls.values():
        start = start * len(control.values) + control.position
    addresses = list(pictures)
    images = "".join(
        f'<img src="{addresses[number]}" width="{width}" height="{height}" alt="">'
        for number in table[start]
    )
    data = {
        "controls": [{"name": name, "texts": control.texts} for name, control in controls.items()],
        "pictures": addresses,
        "frames": table,
        "messages": messages,
    }
    inputs = "".join(_input(name, control) for name, control in controls.items())
    script = json.dumps(data).replace("<", "\\u003c")
    return (
        f'<form class="explorer" autocomplete="off" style="--panel-width: {width}px">'
        f'<fieldset class="explorer-controls" disabled>{inputs}</fieldset>'
        "<noscript>The controls need JavaScript. This is the starting picture.</noscript>"
        '<div class="explorer-stage">'
        f'<div class="explorer-panels" role="img" aria-label="{escape(alt)}">{images}</div>'
        f'<p class="explorer-message" role="status">{as_html(messages[start])}</p></div>'
        f'<script type="application/json">{script}</script></form>'
    )


def _address(picture: Image.Image) -> str:
    """Return a data: address that holds the picture, in 256 colours to halve its size."""
    picture = picture.quantize(method=Image.Quantize.FASTOCTREE)
    # Averaging like colours greys the white slightly, which would show against the card behind
    picture.putpalette([255 if level > 252 else level for level in picture.getpalette() or []])
    file = io.BytesIO()
    picture.save(file, "webp", lossless=True, method=1, quality=20)
    return "data:image/webp;base64," + base64.b64encode(file.getvalue()).decode()


def _input(name: str, control: Control) -> str:
    # The prefix keeps a control called "reset" or "style" from hiding that member of its form
    label, texts = escape(control.label), [escape(text) for text in control.texts]
    if isinstance(control, Slider):
        shown = texts[control.position]
        return (
            f'<label class="explorer-control"><span>{as_html(control.label)}</span>'
            f'<input type="range" name="control-{name}" min="0" max="{len(texts) - 1}" '
            f'value="{control.position}" aria-label="{label}" aria-valuetext="{shown}">'
            f'<output aria-hidden="true">{shown}</output></label>'
        )
    options = "".join(
        f'<label><input type="radio" name="control-{name}" value="{i}"'
        f"{' checked' if i == control.position else ''}> {text}</label>"
        for i, text in enumerate(texts)
    )
    return (
        f'<div class="explorer-control" role="radiogroup" aria-label="{label}">'
        f'<span>{as_html(control.label)}</span><div class="explorer-options">{options}</div></div>'
    )
