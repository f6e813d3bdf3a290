"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from mpo_teach import inputs
from mpo_teach.classroom.style import CYCLE, GREY, STYLE, color, colors, plain, use_style
from mpo_teach.inputs import Array
from mpo_teach.model.policies import AffinePolicy
from mpo_teach.model.problem import in_money, target_unit
from mpo_teach.model.simulation import Simulation
from mpo_teach.model.solution import Solution
from mpo_teach.studies.backtest import Backtest, rows_in_a_year, yearly
from mpo_teach.studies.frontier import Frontier, alone

__all__ = [
    "color",
    "fan",
    "final_wealth",
    "frontier",
    "holdings",
    "reaction",
    "risk_return",
    "use_style",
    "wealth",
    "weights",
]

MAX_NAMED_ASSETS = 13  # twelve industries and cash
PALE = "#C4C4C4"
# Where a name may stand beside its dot: the offset in points, and the corner that it hangs from
PLACES = [(0, -7, "center", "top"), (0, 6, "center", "bottom")]
PLACES += [(7, 0, "left", "center"), (-7, 0, "right", "center")]
PLACES += [(-4, -4, "right", "top"), (4, 4, "left", "bottom")]


def holdings(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the expected holdings after each trade as stacked bars, with short positions below 0."""
    inputs.check_type(solution, "solution", Solution, "the result of solve")
    ax, y = _axes(ax), solution.expected_holdings
    stack(ax, np.arange(len(y)), y, solution.problem.market.assets, width=0.75)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="time $k$", ylabel="expected holding (money)")
    return ax


def reaction(policy: AffinePolicy, k: int, ax: Axes | None = None, *, limit: Any = None) -> Axes:
    """Draw Θ(k) as a grid: purchases in blue and sales in red, at full colour from `limit` on."""
    inputs.check_type(policy, "policy", AffinePolicy, "an affine solution's .policy")
    ax, Theta = _axes(ax), policy.reaction(k)
    top = limit or np.abs(Theta).max() or 1
    image = ax.imshow(Theta, cmap="RdBu", vmin=-top, vmax=top, aspect="auto")
    n, names = len(Theta), [plain(asset) for asset in policy.market.assets]
    every = -(-n // 25)  # name no more than fit
    size: Any = {} if n <= 8 else {"size": min(10, 200 * every / n)}
    ax.set_xticks(range(0, n, every), names[::every], rotation=90 * (n > 4), **size)
    ax.set_yticks(range(0, n, every), names[::every], **size)
    if n > 6:  # too many for a number in each cell
        ax.figure.colorbar(image, ax.inset_axes((1.02, 0, 0.03, 1)), label="bought (+) or sold (−)")
    for (row, column), value in np.ndenumerate(Theta if n <= 6 else np.empty((0, 0))):
        ink = "white" if abs(value) > 0.6 * top else "black"
        ax.text(column, row, f"{value:z.2f}", ha="center", va="center", color=ink)
    ax.grid(False)
    ax.set(xlabel="surprise in", ylabel="trade in", title=rf"$\Theta({k})$")
    return ax


def frontier(*frontiers: Frontier, ax: Axes | None = None, against: str = "risk") -> Axes:
    """Draw frontiers in the plane of risk and expected gain: the paper's Figure 6.

    With ``against="volatility"`` the horizontal axis is the standard deviation of the final gain,
    and a dot marks what each asset gives if it is held alone to the end.
    """
    for curve in frontiers:
        inputs.check_type(curve, "Each argument", Frontier, "the result of frontier")
    inputs.one_of(against, "against", ("risk", "volatility"))
    ax = _axes(ax)
    for curve, (ink, dash) in zip(frontiers, _looks(frontiers), strict=True):
        order = np.argsort(curve.targets)
        wealth = np.array([s.expected_wealth[-1] if s else np.nan for s in curve.solutions])
        x, gain = getattr(curve, against)[order], wealth[order] / target_unit(curve.problem)
        marker = "o" if np.isfinite(x).sum() == 1 else None
        ax.plot(x, gain, dash, color=ink, marker=marker, label=plain(curve.name))
    gains = not any(in_money(curve.problem) for curve in frontiers)
    ax.set(xlabel="risk $J$ (money²)", ylabel="expected gain" if gains else "expected final wealth")
    ax.legend(loc="lower right")
    if against == "volatility" and frontiers:
        ax.set(xlabel=f"volatility of {'the gain' if gains else 'final wealth (money)'}")
        means, volatilities = alone(frontiers[0].problem)
        name_points(ax, volatilities, means, frontiers[0].problem.market.assets)
    return ax


def fan(simulation: Simulation, ax: Axes | None = None, *, name: str = "Affine recourse") -> Axes:
    """Draw the mean of wealth over time, in bands that hold 50% and 90% of the paths.

    `name` picks the colour.
    """
    inputs.check_type(simulation, "simulation", Simulation, "the result of simulate")
    ax, w, p = _axes(ax), simulation.wealth, simulation.probabilities
    times, ink = np.arange(w.shape[1]), color(name)
    for coverage, alpha in (0.9, 0.18), (0.5, 0.35):
        levels = [0.5 - coverage / 2, 0.5 + coverage / 2]
        low, high = np.quantile(w, levels, axis=0, weights=p, method="inverted_cdf")
        ax.fill_between(
            times, low, high, color=ink, alpha=alpha, lw=0, label=f"{coverage:.0%} of paths"
        )
    ax.plot(times, p @ w, color=ink, label="mean")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="time $k$", ylabel="wealth (money)")
    ax.legend(loc="upper left")
    return ax


def final_wealth(
    simulations: dict[str, Simulation], ax: Axes | None = None, bins: Any = 60
) -> Axes:
    """Draw the distribution of final wealth for each named simulation."""
    inputs.check_type(simulations, "simulations", dict, "a dict from names to simulations")
    for name, run in simulations.items() or [("name", None)]:
        made = "the result of simulate(solution.policy, problem.initial, gains)"
        inputs.check_type(run, f"simulations[{name!r}]", Simulation, made)
    ax = _axes(ax)
    pooled = np.concatenate([run.wealth[:, -1] for run in simulations.values()])
    edges = np.histogram_bin_edges(pooled, bins, tuple(np.quantile(pooled, [0.001, 0.999])))
    for (name, run), ink in zip(simulations.items(), colors(list(simulations), CYCLE), strict=True):
        density = np.histogram(run.wealth[:, -1], edges, weights=run.probabilities)[0] / np.diff(
            edges
        )
        ax.stairs(density, edges, color=ink, lw=2.2, label=plain(name))
        ax.stairs(density, edges, color=ink, alpha=0.12, fill=True)
    ax.set(xlabel="final wealth (money)", ylabel="probability density")
    ax.legend(loc="upper right")
    return ax


def weights(run: Backtest, ax: Axes | None = None) -> Axes:
    """Draw the portfolio weights chosen at each decision of a backtest: the paper's Figure 3."""
    _check_runs([run])
    ax, table = _axes(ax), run.weights
    lengths = np.diff(table.index.append(run.wealth.index[-1:]))
    stack(ax, table.index, table.to_numpy(), list(table.columns), width=0.9 * lengths, align="edge")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(ylabel="weight")
    return _dated(ax)


def wealth(*runs: Backtest, ax: Axes | None = None, assets: bool = True) -> Axes:
    """Draw the value of backtests over time and, thinly, of their assets: the paper's Figure 4."""
    _check_runs(runs)
    ax, values = _axes(ax), runs[0].asset_values
    if assets and values.shape[1] > MAX_NAMED_ASSETS:
        ax.plot(values, color=PALE, lw=0.9)[0].set_label(f"each of {values.shape[1]} assets")
    elif assets:
        for name, ink in zip(values, colors(list(values)), strict=True):
            ax.plot(values[name], color=ink, lw=0.9, label=plain(name))
    for run, (ink, dash) in zip(runs, _looks(runs), strict=True):
        ax.plot(run.wealth, dash, color=ink, label=plain(run.name))
    ax.set(ylabel="value of 1 invested")
    entries = len(ax.get_legend_handles_labels()[1])
    if entries > 8:  # too many to leave the lines in view
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9, labelspacing=0.3)
    else:
        ax.legend(loc="upper left", ncols=2 if entries > 4 else 1)
    return _dated(ax)


def risk_return(*runs: Backtest, ax: Axes | None = None) -> Axes:
    """Draw the yearly volatility and mean return of backtests and their assets: Figure 5."""
    _check_runs(runs)
    ax, values = _axes(ax), runs[0].asset_values
    means, volatilities = yearly(values, rows_in_a_year(runs[0]))
    for j, (run, (ink, _)) in enumerate(zip(runs, _looks(runs), strict=True)):
        point = run.summary()[["volatility a year", "mean return a year"]]
        ax.plot(*point, "Ds^vP"[j % 5], color=ink, ms=9, zorder=3, label=plain(run.name))
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(lambda value, _: f"{100 * value:zg}%")
    ax.set(xlabel="volatility a year", ylabel="mean return a year")
    ax.legend(loc="upper left")
    name_points(ax, volatilities.to_numpy(), means.to_numpy(), list(values))
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        inputs.check_type(ax, "ax", Axes, "one matplotlib Axes")
        return ax
    with plt.rc_context(STYLE):
        return plt.subplots(layout="constrained")[1]


def _looks(results: Sequence[Any]) -> list[tuple[str, str]]:
    """Return a colour and a line style for each result; a name that comes again is dashed."""
    names = [result.name for result in results]
    dashes = [("-", "--", ":", "-.")[names[:j].count(name) % 4] for j, name in enumerate(names)]
    return list(zip(colors(names, CYCLE), dashes, strict=True))


def _dated(ax: Axes) -> Axes:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(
        major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False)
    )
    ax.set(xlabel="date")
    return ax


def _check_runs(runs: Sequence[Any]) -> None:
    for run in runs or [None]:
        inputs.check_type(run, "Each argument", Backtest, "the result of backtest")


def stack(ax: Axes, x: Any, values: Array, names: Sequence[Hashable], **bar: Any) -> None:
    """Stack positive values upwards and negative ones downwards, with a legend on top.

    The largest holdings get a name and a colour. Any others are hatched, as one group.
    """
    shown = sorted(np.argsort(-np.abs(values).max(axis=0), kind="stable")[:MAX_NAMED_ASSETS])
    named = [names[j] for j in shown]
    layers: list[tuple[Array, dict]] = [
        (values[:, j], {"color": ink, "label": plain(names[j])})
        for j, ink in zip(shown, colors(named), strict=True)
    ]
    rest = np.delete(values, shown, axis=1)
    if np.abs(rest).sum() > 1e-6 * np.abs(values).sum():
        hatched = {"color": "white", "edgecolor": GREY, "hatch": "////", "lw": 0}
        layers.append((rest.clip(min=0).sum(axis=1), hatched | {"label": "others"}))
        layers.append((rest.clip(max=0).sum(axis=1), hatched))
    up, down = np.zeros(len(values)), np.zeros(len(values))
    for column, look in layers:
        ax.bar(x, column, bottom=np.where(column >= 0, up, down), **look, **bar)
        up, down = up + column.clip(0), down + column.clip(max=0)
    columns = 4 if len(shown) > 3 else 3
    ax.use_sticky_edges = False
    room = 0.06 + 0.14 * -(-len(shown) // columns)
    ax.set_ylim(1.05 * down.min(), up.max() + np.ptp([up, down]) * room)
    ax.legend(
        loc="upper center", ncols=columns, columnspacing=0.9, handlelength=1, borderaxespad=0.1
    )


def name_points(ax: Axes, x: Array, y: Array, names: Sequence[Hashable]) -> None:
    """Draw a dot for each asset, and its name wherever that covers no other name or dot.

    The assets farthest from the crowd choose first. One that finds no room stays unnamed.
    """
    few = len(names) <= MAX_NAMED_ASSETS
    ax.scatter(x, y, 64 if few else 20, colors(names) if few else GREY, zorder=2.5)
    ax.margins(0.12)
    ax.autoscale_view()
    dots = ax.transData.transform(np.c_[x, y])
    others = [line.get_xydata() for line in ax.lines if np.size(line.get_xdata()) == 1]
    occupied = np.vstack([dots, *map(ax.transData.transform, others)])
    legend = ax.get_legend()
    taken = [legend.get_window_extent()] if legend else []
    apart = np.linalg.norm(dots - np.median(dots, axis=0), axis=1)
    for i in np.argsort(-apart, kind="stable")[:100]:
        for dx, dy, ha, va in PLACES:
            place: Any = {"xytext": (dx, dy), "textcoords": "offset points", "ha": ha, "va": va}
            text = ax.annotate(plain(names[i]), (x[i], y[i]), size=11 if few else 9, **place)
            box = text.get_window_extent().padded(2)
            if not box.count_overlaps(taken) and not box.count_contains(occupied):
                taken.append(box)
                break
            text.remove()
