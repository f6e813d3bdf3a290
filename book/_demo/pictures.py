"""The game's two pictures: the year so far, and a thousand other years."""

import io

import matplotlib
import numpy as np
from game import FAIR, Game
from matplotlib.figure import Figure

import mpo_teach as mpo
from mpo_teach.classroom.style import STYLE

MARKERS = "oDs^"


def _ink(name: str) -> str:
    return mpo.plot.color("Dynamic programming" if name == FAIR else name)


def year_so_far(game: Game) -> bytes:
    """Draw each player's wealth, and what each held in the last quarter played."""
    runs, k, T = game.run(game.year), game.played, len(game.mixes)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        left, right = figure.subplots(1, 2)
        left.axhline(game.goal, color="grey", ls=":", lw=1.5)
        left.annotate("target", (0, game.goal), (0, 4), textcoords="offset points", color="#555")
        for (name, run), marker in zip(runs.items(), MARKERS, strict=True):
            wealth = run.wealth[0, : k + 1]
            label = f"{name}: {wealth[-1]:.1f}"
            left.plot(wealth, marker=marker, color=_ink(name), label=label)
        low, high = left.get_ylim()
        left.set(xticks=range(T + 1), xlim=(-0.1, T + 0.1), ylim=(min(low, 85), max(high, 130)))
        left.set(xlabel="quarters played", ylabel="wealth")

        held = np.array(
            [run.holdings[0, k - 1] if k else game.problem.initial for run in runs.values()]
        )
        for j, asset in enumerate(game.market.assets):
            places = np.arange(len(runs)) + 0.28 * (j - 1)
            bars = right.bar(places, held[:, j], 0.28, color=mpo.plot.color(asset), label=asset)
            right.bar_label(bars, fmt="{:z.0f}")
        right.axhline(0, color="black", lw=1)
        right.set_xticks(range(len(runs)), [name.replace(" ", "\n") for name in runs])
        right.set(ylabel=f"held in quarter {k}" if k else "held at the start")
        right.use_sticky_edges = False
        right.margins(y=0.2)
        right.grid(False)
        above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "handlelength": 1.2}
        left.legend(ncols=2, columnspacing=1, **above)
        right.legend(ncols=3, columnspacing=1, **above)
        return _png(figure)


def other_years(game: Game) -> bytes:
    """Draw the spread of final wealth for each player, and mark the year that was played."""
    runs, played = game.run(game.other_years), game.run(game.year)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(10, 2.9), layout="constrained")
        panels = figure.subplots(1, len(runs), sharex=True)
        finals = [run.wealth[:, -1] for run in runs.values()]
        edges = np.histogram_bin_edges(finals, 50)
        # One scale suits the rivals. The class gets its own if it needs more, as all in cash does.
        top = max(np.histogram(final, edges)[0].max() for final in finals[1:])
        for axes, name, final in zip(panels, runs, finals, strict=True):
            counts, _, _ = axes.hist(final, edges, color=_ink(name), alpha=0.75)
            line = axes.axvline(played[name].wealth[0, -1], color="#D55E00", ls="--")
            axes.set(title=name, xlabel="final wealth", ylim=(0, 1.1 * max(top, np.max(counts))))
        panels[0].set(ylabel="draws")
        panels[0].locator_params(axis="x", nbins=4)
        figure.legend([line], ["your year"], loc="outside lower center")
        return _png(figure)


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=190)
    return file.getvalue()
