"""Time from a slider's move to the new picture in JupyterLab: an explorer against pyplot.

All sides draw the same two panels at the same size, and take turns, so that a busy machine slows
them alike. Run with ``make bench ROWS=slider``.
"""

import statistics
import tempfile
from pathlib import Path

from tests.helpers.browsing import chromium, jupyterlab, run_all_cells

MOVES = 30
WARM_UP = 3

DRAWING = """
import ipywidgets
import matplotlib.pyplot as plt
import numpy as np

import mpo_teach as mpo
from mpo_teach.classroom.style import use_style

use_style()
shocks = np.random.default_rng(0).normal(size=(2000, 12))

def draw(axes, volatility):
    wealth = np.cumprod(1.01 + volatility / 1000 * shocks, axis=1)
    low, middle, high = np.quantile(wealth, [0.05, 0.5, 0.95], axis=0)
    periods = np.arange(1, 13)
    axes[0].fill_between(periods, low, high, alpha=0.3, label="9 paths in 10")
    axes[0].plot(periods, middle, label="Median")
    axes[0].legend(loc="upper left")
    axes[0].set(xlabel="Period $k$", ylabel="Wealth $w(k)$", xlim=(1, 12), ylim=(0.5, 2))
    axes[0].set_title(f"Volatility {volatility / 1000:.1%}")
    axes[1].hist(wealth[:, -1], bins=np.linspace(0.5, 2, 31))
    axes[1].set(xlabel="Final wealth", ylabel="Paths", xlim=(0.5, 2), ylim=(0, 600))
    axes[1].set_title(f"Variance {wealth[:, -1].var():.4f}")
"""
EXPLORER = """
mpo.explorer("A fan of wealth.", panels=2, volatility=mpo.Slider("Volatility", 20, 80))(draw)
"""
PYPLOT = """
def with_pyplot(volatility):
    _, axes = plt.subplots(1, 2, figsize=(9.6, 4.2), layout={layout!r})
    draw(axes, volatility)
    plt.show()

slider = ipywidgets.IntSlider(20, 20, 80)
ipywidgets.VBox([slider, ipywidgets.interactive_output(with_pyplot, dict(volatility=slider))])
"""
SIDES = {
    "explorer": EXPLORER,
    "pyplot in `interactive_output`": PYPLOT.format(layout=None),
    "the same, with constrained layout": PYPLOT.format(layout="constrained"),
}

# Presses the right arrow on a cell's slider, and gives the milliseconds until a picture has loaded
TIME_ONE_MOVE = """cell => new Promise(resolve => {
    const start = performance.now();
    const done = () => resolve(performance.now() - start);
    cell.addEventListener("load", done, {capture: true, once: true});
    const key = new KeyboardEvent("keydown", {key: "ArrowRight"});
    cell.querySelector(".noUi-handle").dispatchEvent(key);
})"""


def seconds_for_a_move() -> dict[str, float]:
    """Return the median time of each side."""
    times = {name: [] for name in SIDES}
    with (
        tempfile.TemporaryDirectory() as folder,
        jupyterlab(Path(folder), [DRAWING, *SIDES.values()]) as address,
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        run_all_cells(page, address)
        cells = {name: page.locator(".jp-CodeCell").nth(i + 1) for i, name in enumerate(SIDES)}
        for cell in cells.values():
            cell.locator(".jp-OutputArea img").wait_for()
        for _ in range(WARM_UP + MOVES):
            for name, cell in cells.items():
                cell.locator(".jp-OutputArea").first.scroll_into_view_if_needed()
                page.wait_for_timeout(300)  # the kernel is idle before each move
                times[name].append(cell.evaluate(TIME_ONE_MOVE))
    return {name: statistics.median(each[WARM_UP:]) / 1000 for name, each in times.items()}
