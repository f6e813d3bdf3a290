"""The constraints of section 3.1, on expected holdings, and two that also limit the reactions."""

from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from mpo_teach import inputs
from mpo_teach.errors import InputError
from mpo_teach.inputs import Array
from mpo_teach.model.constraint_rows import Rows, expected_wealth, places, rows
from mpo_teach.model.market import Market


@dataclass(frozen=True, repr=False)
class Constraint:
    """A rule as the user states it. inequalities.py fits it to a market."""

    def __post_init__(self) -> None:
        vars(self).update(deepcopy(vars(self)))  # later edits to the user's arrays stay theirs

    def __repr__(self) -> str:
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        texts = {name: " ".join(repr(x).split()) for name, x in given.items() if x is not None}
        shown = [f"{name}={t if len(t) < 50 else '...'}" for name, t in texts.items()]
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class NoShortSelling(Constraint):
    """E x⁺(k) ≥ 0 for every asset, cash included, and every k.

    This holds on average. On a given path, a policy with recourse may still go short.
    """


@dataclass(frozen=True, repr=False)
class HoldingBounds(Constraint):
    """Eq. (18): lower ≤ E x⁺(k) ≤ upper, in money.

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


@dataclass(frozen=True, repr=False)
class MaxShare(Constraint):
    """E x⁺ᵢ(k) ≤ νᵢ(k) 1ᵀE x⁺(k): no asset takes more than its share of wealth.

    Parameters
    ----------
    limit : number, array of shape (n,) or (T, n), or values by label
        ν, from 0 to 1. An asset that is not named is not limited.
    """

    limit: Any


@dataclass(frozen=True, repr=False)
class ShareLimits(Constraint):
    """Eq. (19): a compartment of assets holds between two shares of expected wealth.

    Parameters
    ----------
    assets : names or positions
        The compartment.
    lower, upper : number or array of shape (T,)
        Shares of wealth after trading, from 0 to 1.
    """

    assets: Any
    lower: Any = 0
    upper: Any = 1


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


@dataclass(frozen=True, repr=False)
class ChanceNoShortSelling(Constraint):
    """P(x⁺ᵢ(k) < 0) ≤ ε for each asset and period, whatever the distribution of the gains.

    Cantelli's inequality makes this so if each expected holding is at least √((1 - ε) / ε)
    standard deviations above zero. It needs `OpenLoop()` or `AffineRecourse(memory=1)`.

    Parameters
    ----------
    violation : float
        ε, between 0 and 1.
    """

    violation: float

    def __post_init__(self) -> None:
        vars(self)["violation"] = inputs.number(self.violation, "ChanceNoShortSelling: violation")
        if not 0 < self.violation < 1:
            raise InputError(f"{self}: give a chance between 0 and 1, such as 0.05 for 5%.")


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

    def __post_init__(self) -> None:
        vars(self)["limit"] = inputs.number(self.limit, "TurnoverLimit: limit", 0)


CONES = (ChanceNoShortSelling, TurnoverLimit)  # these involve Θ, and are not linear


MAX_COEFFICIENTS = 20_000_000  # in the rows of one constraint


def budget(market: Market, cash_flows: Array) -> Rows:
    """Eq. (15): the trades at time k sum to the cash paid in, 1ᵀx⁺(k) - 1ᵀx(k) = c(k)."""
    before, after = places(market.shape)
    signs = np.repeat([1, -1], after.shape[1])
    return rows(np.hstack([after, before[:-1]]), signs, cash_flows, cash_flows)


def rows_of(c: Constraint, market: Market, w0: float, cash_flows: Array) -> list[Rows]:
    """Return what a constraint says about the expected holdings. A cone has no such rows."""
    if isinstance(c, WealthFloor | TurnoverLimit) and w0 <= 0:
        raise InputError(
            f"{c} is in units of the initial wealth, which is 0. Move the first deposit from "
            "cash_flows to initial."
        )
    (before, after), n = places(market.shape), len(market.assets)
    match c:
        case NoShortSelling() | HoldingBounds():
            return [rows(after[..., None], 1, *holding_bounds(c, market))]
        case MaxShare():
            nu = largest_shares(c, market)
            k, i = np.nonzero(nu < np.inf)
            remedy = "Limit fewer assets, or bound the holdings in money with HoldingBounds."
            inputs.check_size(len(k) * n, MAX_COEFFICIENTS, "terms in MaxShare", remedy)
            return [rows(after[k], np.eye(n)[i] - nu[k, i, None], upper=0)]
        case ShareLimits():
            members, lower, upper = compartment(c, market)
            inside = np.isin(range(n), members)
            return [
                rows(after, inside - lower[:, None], lower=0),
                rows(after, inside - upper[:, None], upper=0),
            ]
        case WealthFloor():
            period = inputs.whole(c.period, "WealthFloor: period", 1, market.periods)
            floor = inputs.number(c.gain, "WealthFloor: gain") * w0
            return [expected_wealth(market.mean_gain, w0, cash_flows, period).at_least(floor)]
        case LinearConstraint():
            holdings, trades, lower, upper = linear_terms(c, market)
            columns = np.vstack([after, before[:-1]]).ravel()
            # E u(k) = E x⁺(k) - E x(k)
            values = np.hstack([holdings + trades, -trades]).reshape(len(lower), len(columns))
            size = np.abs(values).max(axis=1)
            size[size == 0] = 1
            return [rows(columns, values / size[:, None], lower / size, upper / size)]
    return []


def holding_bounds(c: NoShortSelling | HoldingBounds, market: Market) -> tuple[Array, Array]:
    """Return the two sides of (18), each of shape (T, n)."""
    if isinstance(c, NoShortSelling):
        return np.zeros(market.shape), np.full(market.shape, np.inf)
    lower = _each_asset(c.lower, "HoldingBounds: lower", market, -np.inf)
    upper = _each_asset(c.upper, "HoldingBounds: upper", market, np.inf)
    _check_order(lower, upper, c)
    return lower, upper


def largest_shares(c: MaxShare, market: Market) -> Array:
    """Return each asset's limit, shape (T, n), with inf where it has none."""
    nu = _each_asset(c.limit, "MaxShare: limit", market, np.inf)
    _check_shares(nu[nu < np.inf], c)
    return nu


def compartment(c: ShareLimits, market: Market) -> tuple[list[int], Array, Array]:
    """Return the positions of the assets in (19), and its two shares, each of shape (T,)."""
    single = isinstance(c.assets, str) or not np.iterable(c.assets)
    chosen = [c.assets] if single else list(c.assets)
    members = [inputs.position(asset, "ShareLimits", market.assets) for asset in chosen]
    if not members or len(set(members)) < len(members):
        raise InputError(f"{c} must name at least one asset, and each only once.")
    lower = _each_row(c.lower, "ShareLimits: lower", market.periods, 0)
    upper = _each_row(c.upper, "ShareLimits: upper", market.periods, 1)
    _check_shares(np.concatenate([lower, upper]), c)
    _check_order(lower, upper, c)
    return members, lower, upper


def linear_terms(c: LinearConstraint, market: Market) -> tuple[Array, Array, Array, Array]:
    """Return both sets of coefficients with shape (m, T, n), and the bounds, shape (m,)."""
    T, n = market.shape
    given = {}
    for name, value in {"holdings": c.holdings, "trades": c.trades}.items():
        if value is not None:
            label = f"LinearConstraint: {name}"
            C = inputs.numbers(inputs.by_asset(value, label, market.assets, 0), label)
            inputs.shaped(C, label, (n,), (T, n), (len(C) if C.ndim == 3 else 1, T, n))
            terms = T * T * n if C.ndim == 1 else C.size
            remedy = "Use fewer rows or periods, or ShareLimits or HoldingBounds in its place."
            inputs.check_size(terms, MAX_COEFFICIENTS, "terms in LinearConstraint", remedy)
            given[name] = np.eye(T)[:, :, None] * C if C.ndim == 1 else C.reshape(-1, T, n)
    if len({C.shape for C in given.values()}) != 1 or c.lower is c.upper is None:
        raise InputError(
            "LinearConstraint needs holdings or trades (of one shape, if both are given), "
            "and a lower or an upper bound."
        )
    zero = np.zeros_like(next(iter(given.values())))
    lower = _each_row(c.lower, "LinearConstraint: lower", len(zero), -np.inf)
    upper = _each_row(c.upper, "LinearConstraint: upper", len(zero), np.inf)
    _check_order(lower, upper, c)
    return given.get("holdings", zero), given.get("trades", zero), lower, upper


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


def _check_shares(shares: Array, constraint: Constraint) -> None:
    if ((shares < 0) | (shares > 1)).any():
        raise InputError(f"{constraint}: a share lies from 0 to 1, such as 0.4 for 40%.")
