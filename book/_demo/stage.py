"""The kernel's half of the demos: it makes each one when the page first asks for it."""

import os
import traceback

import ipywidgets as widgets
import matplotlib.pyplot as plt

import mpo_teach as mpo
from mpo_teach.classroom.course.demos import Demo, all_demos
from mpo_teach.classroom.explorer.explorer import PROJECTOR, Explorer
from mpo_teach.model.display import as_html


class Stage(widgets.Box):
    """All the demos made so far. The page types a name into `wanted`, and shows only that one."""

    children: tuple[widgets.Widget, ...]

    def __init__(self) -> None:
        os.environ[PROJECTOR] = "1"
        self.waiting = {demo.name: demo for demo in all_demos()}
        self.wanted = widgets.Text().add_class("wanted")
        super().__init__([self.wanted])
        self.wanted.observe(lambda change: self.add(change.new), "value")
        # Load cvxpy and the prices now, and not in front of the room
        mpo.solve(mpo.examples.equity_bond_cash(), method="literal")
        mpo.examples.daily_prices()

    def add(self, name: str) -> None:
        if demo := self.waiting.pop(name, None):
            try:
                view = _made(demo)
            except Exception:
                view = widgets.HTML(f'<pre role="alert">{as_html(traceback.format_exc())}</pre>')
            self.children = (*self.children, view.add_class("demo").add_class(f"demo-{name}"))


def _made(demo: Demo) -> widgets.Widget:
    """Run a demo's code, with variables of its own, and return what its last line names."""
    variables = {"__name__": "__main__"}
    code, _, last_line = demo.shown.rpartition("\n")
    for cell in (*demo.setup, code):
        exec(cell, variables)
    plt.close("all")
    shown = eval(last_line, variables)
    return shown.widget().add_class("explorer") if isinstance(shown, Explorer) else shown
