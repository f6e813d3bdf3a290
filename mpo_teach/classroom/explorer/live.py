"""An explorer with a kernel behind it: ipywidgets that draw again on every move.

No backlog builds up, because a control sends its next value only once the kernel is idle again,
and then only its latest.
"""

import time
import traceback
from collections.abc import Callable, Mapping

import ipywidgets as widgets

from mpo_teach.classroom.explorer.controls import Control, Slider
from mpo_teach.classroom.explorer.frames import Frame, collector_paused, png
from mpo_teach.model.display import as_html

UNSEEN = "position:absolute; width:1px; height:1px; overflow:hidden; clip-path:inset(50%)"
MESSAGE = "margin:2em; color:#222; font-size:1.3em; line-height:1.4; text-align:center"
ERROR = "margin:1em; color:#900; line-height:1.3; white-space:pre-wrap"
# ipywidgets lets the reader type into a slider's readout, and blanks it unless the text is a stop's
READ_ONLY = ".explorer-slider .widget-readout {pointer-events:none; -webkit-user-modify:read-only}"


def live_view(
    alt: str,
    controls: Mapping[str, Control],
    render: Callable[..., Frame],
    prepare: Callable[[], None],
) -> widgets.VBox:
    """Return the controls above the picture. `prepare` runs after each picture has been sent."""
    inputs = {name: _input(control) for name, control in controls.items()}
    first = render()
    # The notice lies over the picture, so that the page keeps its height when one appears
    picture = widgets.Image(format="png", width=first.image.width, height=first.image.height)
    picture.layout = {"grid_area": "1 / 1", "max_width": "100%", "height": "auto", "margin": "0"}
    notice = widgets.HTML(layout={"grid_area": "1 / 1", "align_self": "center"})
    stage = widgets.GridBox(
        [picture, notice], layout={"grid_template_columns": f"minmax(0, {first.image.width}px)"}
    )
    picture.add_class("explorer-picture")

    def show(frame: Frame, text: str = "") -> None:
        if frame.message:
            text = f'<p role="status" style="{MESSAGE}">{as_html(frame.message)}</p>'
        picture.value, notice.value = png(frame.image), text
        time.sleep(0.04)  # lets the picture reach the browser before more work takes the processor
        prepare()

    def redraw(_: object) -> None:
        setting = {name: controls[name].values[inputs[name].index] for name in controls}
        try:
            with collector_paused():
                frame = render(**setting)
            show(frame)
        except Exception:
            empty = first.image.point(lambda _: 255)
            report = as_html(traceback.format_exc(limit=-3))
            show(Frame(empty, None), f'<pre role="alert" style="{ERROR}">{report}</pre>')
            raise

    show(first)
    for widget in inputs.values():
        widget.observe(redraw, "index")
    description = widgets.HTML(
        f'<span style="{UNSEEN}">{as_html(alt)}</span><style>{READ_ONLY}</style>'
    )
    return widgets.VBox([*inputs.values(), stage, description])


def _input(control: Control) -> widgets.Widget:
    common: dict[str, object] = {"options": control.texts, "index": control.position}
    common["description"] = as_html(control.label)
    if hasattr(widgets.SelectionSlider, "description_allow_html"):  # ipywidgets 7 always allows it
        common["description_allow_html"] = True
    if isinstance(control, Slider):
        style = {"description_width": "initial"}
        slider = widgets.SelectionSlider(**common, style=style, layout={"width": "min(98%, 40em)"})
        return slider.add_class("explorer-slider")
    return widgets.ToggleButtons(
        **common, style={"description_width": "initial", "button_width": "auto"}
    )
