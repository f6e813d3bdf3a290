"""The constraints of section 3.1, on expected holdings, and two that also limit the reactions.

Each is one class, which knows all about itself: see `Constraint`. To add one, write its class here
and export it.
"""

from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from mpo_teach import inputs
from mpo_teach.errors import InputError
from mpo_teach.inputs import Array
from mpo_teach.model.constraint_rows import Rows, expected_wealth, places, rows
from mpo_teach.model.market import Market, charged_assets

MAX_COEFFICIENTS = 20_000_000  # in the rows of one constraint


class Setting(NamedTuple):
    """What a constraint needs to know of its problem."""

    market: Market
    w0: float
    cash_flows: Array
    cost_rate: float = 0.0


class LiteralVariables(NamedTuple):
    """The variables of (8.1)-(8.6) in cvxpy, as in derivations/closed_loop.py."""

    u_bar: Any
    y: Any
    Theta: dict[int, Any]
    L: list[Array]  # Σ(k) = LLᵀ
    unit: float  # the money that 1 stands for


@dataclass(frozen=True, repr=False)
class Constraint:
    """A constraint as the user states it. Its methods fit it to a problem."""

    conic = False  # whether it involves Θ, so that only the literal form can impose it
    on_weights = False  # whether it is on portfolio weights, and so is the same at any wealth

    def __post_init__(self) -> None:
        vars(self).update(deepcopy(vars(self)))  # later edits to the user's arrays stay theirs

    def rows(self, on: Setting) -> list[Rows]:
        """Check the numbers, and return linear rows on the expected holdings. A cone has none."""
        return []

    def literal(self, on: Setting, v: LiteralVariables) -> list | None:
        """Return it in cvxpy as the paper writes it, or None if its rows serve.

        Import closed_loop inside the method, since that loads cvxpy, which is slow.
        """
        return None

    def carried(self, on: Setting, times: slice, wealth: float) -> "Constraint | None":
        """Restrict the constraint to these times, renumbered from 0, at this wealth."""
        raise InputError(
            f"{self} ties several periods together, so it cannot be carried forward once one of "
            "them has passed. Remove it, or state it for each period by itself."
        )

    def __repr__(self) -> str:
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        texts = {name: " ".join(repr(x).split()) for name, x in given.items() if x is not None}
        shown = [f"{name}={t if len(t) < 50 else '...'}" for name, t in texts.items()]
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class NoShortSelling(Constraint):
    """E x⁺(k) ≥ 0 for every asset, cash included, and every k.

    The long-only constraint. It holds in expectation. On one path, recourse may go short.
    """

    on_weights = True

    def rows(self, on: Setting) -> list[Rows]:
        return [rows(places(on.market.shape)[1][..., None], 1, lower=0)]

    def literal(self, on: Setting, v: LiteralVariables) -> list:
        return HoldingBounds(lower=0).literal(on, v)

    def carried(self, on: Setting, times: slice, wealth: float) -> Constraint:
        return self


@dataclass(frozen=True, repr=False)
class HoldingBounds(Constraint):
    """Eq. (8.5): lower ≤ E x⁺(k) ≤ upper, in money.

    Parameters
    ----------
    lower, upper : number, array of shape (n,) or (T, n), or values by label
        An asset that is not named is not bounded.

    Examples
    --------
    >>> mpo.HoldingBounds(lower={"Cash": 0.1})
    HoldingBounds(lower={'Cash': 0.1})
    """

    lower: Any = None
    upper: Any = None

    def rows(self, on: Setting) -> list[Rows]:
        return [rows(places(on.market.shape)[1][..., None], 1, *self._bounds(on.market))]

    def literal(self, on: Setting, v: LiteralVariables) -> list:
        from mpo_teach.derivations import closed_loop

        lower, upper = self._bounds(on.market)
        return closed_loop.bounds(v.y, lower / v.unit, upper / v.unit)

    def carried(self, on: Setting, times: slice, wealth: float) -> Constraint:
        lower, upper = self._bounds(on.market)
        return replace(self, lower=lower[times], upper=upper[times])

    def _bounds(self, market: Market) -> tuple[Array, Array]:
        """Return the two sides of (8.5), each of shape (T, n)."""
        lower = _each_asset(self.lower, "HoldingBounds: lower", market, -np.inf)
        upper = _each_asset(self.upper, "HoldingBounds: upper", market, np.inf)
        _check_order(lower, upper, self)
        return lower, upper


@dataclass(frozen=True, repr=False)
class MaxShare(Constraint):
    """E x⁺ᵢ(k) ≤ νᵢ(k) 1ᵀE x⁺(k): a cap on each asset's portfolio weight.

    Parameters
    ----------
    limit : number, array of shape (n,) or (T, n), or values by label
        ν, from 0 to 1. An asset that is not named is not limited.
    """

    limit: Any
    on_weights = True

    def rows(self, on: Setting) -> list[Rows]:
        nu, n = self._limits(on.market), len(on.market.assets)
        k, i = np.nonzero(nu < np.inf)
        remedy = "Limit fewer assets, or bound the holdings in money with HoldingBounds."
        inputs.check_size(len(k) * n, MAX_COEFFICIENTS, "terms in MaxShare", remedy)
        return [rows(places(on.market.shape)[1][k], np.eye(n)[i] - nu[k, i, None], upper=0)]

    def carried(self, on: Setting, times: slice, wealth: float) -> Constraint:
        return replace(self, limit=self._limits(on.market)[times])

    def _limits(self, market: Market) -> Array:
        """Return each asset's limit, shape (T, n), with inf where it has none."""
        nu = _each_asset(self.limit, "MaxShare: limit", market, np.inf)
        _check_weights(nu[nu < np.inf], self)
        return nu


@dataclass(frozen=True, repr=False)
class ShareLimits(Constraint):
    """Eq. (8.6): bounds on the total weight of a group of assets, such as a sector.

    Parameters
    ----------
    assets : names or positions
        The group, which the paper calls a compartment.
    lower, upper : number or array of shape (T,)
        Fractions of expected wealth after trading, from 0 to 1.
    """

    assets: Any
    lower: Any = 0
    upper: Any = 1
    on_weights = True

    def rows(self, on: Setting) -> list[Rows]:
        members, lower, upper = self._compartment(on.market)
        after, inside = places(on.market.shape)[1], np.isin(range(len(on.market.assets)), members)
        return [
            rows(after, inside - lower[:, None], lower=0),
            rows(after, inside - upper[:, None], upper=0),
        ]

    def literal(self, on: Setting, v: LiteralVariables) -> list:
        from mpo_teach.derivations import closed_loop

        return closed_loop.shares(v.y, *self._compartment(on.market))

    def carried(self, on: Setting, times: slice, wealth: float) -> Constraint:
        _, lower, upper = self._compartment(on.market)
        return replace(self, lower=lower[times], upper=upper[times])

    def _compartment(self, market: Market) -> tuple[list[int], Array, Array]:
        """Return the positions of the assets in (8.6), and its two weights, each of shape (T,)."""
        single = isinstance(self.assets, str) or not np.iterable(self.assets)
        chosen = [self.assets] if single else list(self.assets)
        members = [inputs.position(asset, "ShareLimits", market.assets) for asset in chosen]
        if not members or len(set(members)) < len(members):
            raise InputError(f"{self} must name at least one asset, and each only once.")
        lower = _each_row(self.lower, "ShareLimits: lower", market.periods, 0)
        upper = _each_row(self.upper, "ShareLimits: upper", market.periods, 1)
        _check_weights(np.concatenate([lower, upper]), self)
        _check_order(lower, upper, self)
        return members, lower, upper


@dataclass(frozen=True, repr=False)
class WealthFloor(Constraint):
    """E w(period) ≥ gain · w(0): a target on the way.

    Parameters
    ----------
    period : int
        From 1 to T.
    gain : float
        A gain such as 1.02.
    """

    period: int
    gain: float

    def rows(self, on: Setting) -> list[Rows]:
        _check_wealth(on.w0, self)
        period = inputs.whole(self.period, "WealthFloor: period", 1, on.market.periods)
        floor = inputs.number(self.gain, "WealthFloor: gain") * on.w0
        if on.cost_rate:  # the better scaled row below assumes a budget with no costs in it
            return [rows(places(on.market.shape)[0][period], 1, lower=floor)]
        return [expected_wealth(on.market.mean_gain, on.w0, on.cash_flows, period).at_least(floor)]

    def carried(self, on: Setting, times: slice, wealth: float) -> Constraint | None:
        # The same amount of money, as a gain on today's wealth
        later = WealthFloor(self.period - times.start, float(self.gain) * on.w0 / wealth)
        return later if self.period > times.start else None


@dataclass(frozen=True, repr=False)
class LinearConstraint(Constraint):
    """Any rows lower ≤ Σ holdings · E x⁺(k) + Σ trades · E u(k) ≤ upper, in money.

    Parameters
    ----------
    holdings, trades : arrays of one shape, or values by label
        The coefficients. Shape (n,) gives one row for each period, on that period alone.
        Shape (T, n) gives a single row that sums over the periods, and (m, T, n) gives m such.
    lower, upper : number, or one number for each row

    Examples
    --------
    Buy at most 0.2 of equity at a time:

    >>> mpo.LinearConstraint(trades={"Equity": 1}, upper=0.2)
    LinearConstraint(trades={'Equity': 1}, upper=0.2)
    """

    holdings: Any = None
    trades: Any = None
    _: KW_ONLY
    lower: Any = None
    upper: Any = None

    def rows(self, on: Setting) -> list[Rows]:
        holdings, trades, lower, upper = self._terms(on.market)
        before, after = places(on.market.shape)
        columns = np.vstack([after, before[:-1]]).ravel()
        # E u(k) = E x⁺(k) - E x(k)
        values = np.hstack([holdings + trades, -trades]).reshape(len(lower), len(columns))
        size = np.abs(values).max(axis=1)
        size[size == 0] = 1
        return [rows(columns, values / size[:, None], lower / size, upper / size)]

    def carried(self, on: Setting, times: slice, wealth: float) -> Constraint | None:
        holdings, trades, lower, upper = self._terms(on.market)
        touches = (holdings != 0).any(axis=2) | (trades != 0).any(axis=2)  # (rows, times)
        if touches.sum(axis=1).max() > 1:
            return super().carried(on, times, wealth)
        keep = touches[:, times].any(axis=1)
        rest = holdings[keep, times], trades[keep, times]
        return LinearConstraint(*rest, lower=lower[keep], upper=upper[keep]) if keep.any() else None

    def _terms(self, market: Market) -> tuple[Array, Array, Array, Array]:
        """Return both sets of coefficients with shape (m, T, n), and the bounds, shape (m,)."""
        T, n = market.shape
        given = {}
        for name, value in {"holdings": self.holdings, "trades": self.trades}.items():
            if value is not None:
                label = f"LinearConstraint: {name}"
                C = inputs.numbers(inputs.by_asset(value, label, market.assets, 0), label)
                inputs.shaped(C, label, (n,), (T, n), (len(C) if C.ndim == 3 else 1, T, n))
                terms = T * T * n if C.ndim == 1 else C.size
                remedy = "Use fewer rows or periods, or ShareLimits or HoldingBounds in its place."
                inputs.check_size(terms, MAX_COEFFICIENTS, "terms in LinearConstraint", remedy)
                given[name] = np.eye(T)[:, :, None] * C if C.ndim == 1 else C.reshape(-1, T, n)
        if len({C.shape for C in given.values()}) != 1 or self.lower is self.upper is None:
            raise InputError(
                "LinearConstraint needs holdings or trades (of one shape, if both are given), "
                "and a lower or an upper bound."
            )
        zero = np.zeros_like(next(iter(given.values())))
        lower = _each_row(self.lower, "LinearConstraint: lower", len(zero), -np.inf)
        upper = _each_row(self.upper, "LinearConstraint: upper", len(zero), np.inf)
        _check_order(lower, upper, self)
        return given.get("holdings", zero), given.get("trades", zero), lower, upper


@dataclass(frozen=True, repr=False)
class ChanceNoShortSelling(Constraint):
    """The chance constraint P(x⁺ᵢ(k) < 0) ≤ ε for each asset and time, under any distribution.

    Cantelli's inequality makes this so if each expected holding is at least √((1 - ε) / ε)
    standard deviations above zero. It needs `OpenLoop()` or `AffineRecourse(memory=1)`.

    Parameters
    ----------
    violation : float
        ε, between 0 and 1.
    """

    violation: float
    conic = True

    def __post_init__(self) -> None:
        vars(self)["violation"] = inputs.number(self.violation, "ChanceNoShortSelling: violation")
        if not 0 < self.violation < 1:
            raise InputError(f"{self}: give a chance between 0 and 1, such as 0.05 for 5%.")

    def literal(self, on: Setting, v: LiteralVariables) -> list:
        from mpo_teach.derivations import closed_loop

        return closed_loop.seldom_short(v.y, v.Theta, v.L, on.market.second_moment, self.violation)

    def carried(self, on: Setting, times: slice, wealth: float) -> Constraint:
        return self


@dataclass(frozen=True, repr=False)
class TurnoverLimit(Constraint):
    """Expected purchases plus sales, over all periods, are at most limit · w(0).

    The first purchase counts; trades in the market's cash asset do not. The limit is put on an
    upper bound of each expected trade, so it holds whatever the distribution of the gains.
    It needs `OpenLoop()` or `AffineRecourse(memory=1)`.

    Parameters
    ----------
    limit : float
        In units of the initial wealth.
    """

    limit: float
    conic = True

    def __post_init__(self) -> None:
        vars(self)["limit"] = inputs.number(self.limit, "TurnoverLimit: limit", 0)

    def rows(self, on: Setting) -> list[Rows]:
        _check_wealth(on.w0, self)
        return []

    def literal(self, on: Setting, v: LiteralVariables) -> list:
        from mpo_teach.derivations import closed_loop

        charged = charged_assets(on.market.assets, on.market.cash).astype(float)
        return [charged @ closed_loop.traded(v.u_bar, v.Theta, v.L) <= self.limit * on.w0 / v.unit]


def _check_wealth(w0: float, constraint: Constraint) -> None:
    if w0 <= 0:
        raise InputError(
            f"{constraint} is in units of the initial wealth, which is 0. Move the first deposit "
            "from cash_flows to initial."
        )


def _each_asset(value: Any, name: str, market: Market, free: float) -> Array:
    """Return a bound for each period and asset, shape (T, n), with `free` where none is set."""
    T, n = market.shape
    value = inputs.by_asset(free if value is None else value, name, market.assets, free)
    return inputs.shaped(inputs.numbers(value, name, infinite=True), name, (), (n,), (T, n))


def _each_row(value: Any, name: str, count: int, free: float) -> Array:
    array = inputs.numbers(free if value is None else value, name, infinite=True)
    return inputs.shaped(array, name, (), (count,))


def _check_order(lower: Array, upper: Array, constraint: Constraint) -> None:
    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if crossed.any():
        raise InputError(
            f"{constraint}: no number lies from {lower[crossed][0]:g} up to "
            f"{upper[crossed][0]:g}. Put the lower bound below the upper."
        )


def _check_weights(weights: Array, constraint: Constraint) -> None:
    if ((weights < 0) | (weights > 1)).any():
        raise InputError(f"{constraint}: a weight lies from 0 to 1, such as 0.4 for 40%.")
