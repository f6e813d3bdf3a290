"""The market of Assumption 1: independent gains with known means and covariances.

A gain is a gross return, 1 + r. The last functions give lognormal gains with the market's moments.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mpo_teach import inputs
from mpo_teach.derivations import open_loop
from mpo_teach.errors import InputError, warn
from mpo_teach.inputs import Array, Assets
from mpo_teach.model.display import ShownAsTable, counted
from mpo_teach.numerics.matrices import riskless_directions

MAX_GROWTH_DIGITS = 100

POINTS = {0: 1, 1: 41, 2: 9, 3: 7, 4: 5, 5: 4}  # for each risky asset, by how many there are
DRAWS = 512  # in all, where there are more


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Market(ShownAsTable):
    """The mean ḡ(k) and covariance Σ(k) of the gains of n assets in periods k = 1..T.

    Parameters
    ----------
    mean_gain : array of shape (n,) or (T, n)
        Expected gains (gross returns), such as 1.05 for a return of 5%. Row k - 1 is period k.
    covariance : array of shape (n, n) or (T, n, n)
        It may be singular, as with cash. Labelled pandas input is aligned by label.
    periods : int, optional
        The horizon T. By default as many as the moments give, or 1.
    assets : sequence, optional
        The names of the assets. By default the labels of the moments.
    cash : name or position, optional
        The risk-free asset, which is free to trade: costs and turnover leave it out.
    period_length : str, optional
        How long a period lasts, such as "1 month". It is only shown, with the market and with
        its solutions.

    Attributes
    ----------
    mean_gain, covariance
        Read-only, of shapes (T, n) and (T, n, n).

    Examples
    --------
    >>> market = mpo.Market([1.05, 1.10], [[0.01, 0], [0, 0.04]], 3, assets=["A", "B"])
    >>> market.mean_gain.shape
    (3, 2)
    """

    mean_gain: Array
    covariance: Array
    periods: int
    assets: Assets
    cash: Hashable | None
    period_length: str | None = None

    def __init__(
        self,
        mean_gain: Any,
        covariance: Any,
        periods: int | None = None,
        *,
        assets: Iterable[Hashable] | None = None,
        cash: Hashable | None = None,
        period_length: str | None = None,
    ) -> None:
        names = _names(assets, mean_gain, covariance)
        check_market_size(len(names), 1)
        g = inputs.numbers(inputs.by_asset(mean_gain, "mean_gain", names), "mean_gain")
        if g.ndim not in (1, 2) or not g.size:
            raise InputError(f"mean_gain has shape {g.shape}; expected (n,) or (T, n).")
        n = g.shape[-1]
        if names and len(names) != n:
            raise InputError(f"There are {len(names)} asset names for {n} mean gains. Give {n}.")
        if periods is None:
            periods = len(g) if g.ndim == 2 and len(g) > 1 else _stacked(covariance)
        T = inputs.whole(periods, "periods")
        check_market_size(n, T)
        names = names or tuple(f"asset {i}" for i in range(n))
        g = g[0] if g.shape == (1, n) else g  # one period's moments serve for all
        mean = inputs.shaped(g, f"For {T} period(s), mean_gain", (n,), (T, n))
        given = inputs.numbers(inputs.by_asset_pair(covariance, "covariance", names), "covariance")
        given = given[0] if given.shape == (1, n, n) else given
        Sigma = inputs.shaped(given, f"For {T} period(s), covariance", (n, n), (T, n, n))
        if given.ndim == 2:
            riskless = [riskless_directions(given, "covariance")] * T
        else:
            riskless = [riskless_directions(Sigma[k], f"covariance[{k}]") for k in range(T)]
        _check_gains(mean, names)
        _check_growth(mean, Sigma)
        if cash is not None:
            cash = names[inputs.position(cash, "cash", names)]
        vars(self).update(mean_gain=mean, covariance=Sigma, periods=T, assets=names, cash=cash)
        inputs.check_type(period_length, "period_length", str | None, "text, such as '1 month'")
        vars(self).update(period_length=period_length, _riskless=riskless)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of periods and of assets, (T, n)."""
        return self.periods, len(self.assets)

    @cached_property
    def second_moment(self) -> Array:
        """M(k) = Σ(k) + ḡ(k)ḡ(k)ᵀ, shape (T, n, n)."""
        return inputs.read_only(open_loop.second_moments(self.mean_gain, self.covariance))

    @property
    def volatility(self) -> Array:
        """The standard deviation of each gain, shape (T, n)."""
        return np.sqrt(self.covariance.diagonal(axis1=1, axis2=2).clip(0))

    @cached_property
    def has_arbitrage(self) -> bool:
        """Whether in some period a position that costs nothing earns something for sure."""
        for g, V in zip(self.mean_gain, vars(self)["_riskless"], strict=True):
            if not V.size:
                continue
            # The riskless position Vc costs 1ᵀVc and earns (ḡ - average)ᵀVc beyond the average.
            # Unless earnings are proportional to cost, some c has earnings and no cost.
            cost, earnings = V.sum(axis=0), (g - g.mean()) @ V
            if cost @ cost > 1e-12:
                earnings = earnings - cost * (cost @ earnings) / (cost @ cost)
            if np.linalg.norm(earnings) > 1e-6 * np.ptp(g) + 1e-12:
                return True
        return False

    def table(self) -> pd.DataFrame:
        """Return the mean gain and the volatility of each asset, a row a period."""
        index = pd.RangeIndex(1, self.periods + 1, name="period")
        parts = {"mean gain": self.mean_gain, "volatility": self.volatility}
        frames = {name: pd.DataFrame(x, index, list(self.assets)) for name, x in parts.items()}
        return pd.concat(frames, axis=1)

    def _heading(self) -> str:
        return f"Market of {counted(len(self.assets), 'asset')} over {horizon(self)}"


def horizon(market: Market) -> str:
    """Write "12 periods", or "12 periods of 1 month" if their length is known."""
    length = f" of {market.period_length}" if market.period_length else ""
    return counted(market.periods, "period") + length


def ranks(market: Market) -> list[int]:
    """Return the rank of each Σ(k): the number of separate sources of risk in that period."""
    return [len(V) - V.shape[1] for V in vars(market)["_riskless"]]


def debt_assets(market: Market) -> list[int]:
    """Return the asset in which a debt is held in each period: cash, or else the least volatile."""
    if market.cash is not None:
        return [market.assets.index(market.cash)] * market.periods
    return market.volatility.argmin(axis=1).tolist()


def check_market(market: Market) -> None:
    """Refuse anything but a Market."""
    examples = "a Market, such as Market(mean_gain, covariance) or problem.market"
    inputs.check_type(market, "market", Market, examples)


def check_market_size(n: int, T: int) -> None:
    """Refuse a market beyond the stated limits."""
    fewer, longer = "Group the assets, or drop some.", "Use fewer, longer periods."
    inputs.check_size(n, inputs.MAX_ASSETS, "assets", fewer)
    inputs.check_size(T, inputs.MAX_PERIODS, "periods", longer)
    inputs.check_size(T * n * n, inputs.MAX_COVARIANCE_ENTRIES, "covariances (T·n²)", longer)


def _names(assets: Iterable[Hashable] | None, mean_gain: Any, covariance: Any) -> Assets:
    """Return the names given, or else the labels on the moments, or else nothing."""
    if assets is None:
        assets = inputs.labels_of(mean_gain) or inputs.labels_of(covariance) or ()
    if isinstance(assets, str) or not isinstance(assets, Iterable):
        raise InputError(f"assets must be a list of names, such as ['A', 'B']; got {assets!r}.")
    names = tuple(assets)
    inputs.check_labels(names, "The list of assets", tuple(dict.fromkeys(names)))
    return names


def _stacked(covariance: Any) -> int:
    """Count the matrices in `covariance`, without converting them all."""
    depth, first = 0, covariance
    while isinstance(first, list | tuple) and first:
        depth, first = depth + 1, first[0]
    return len(covariance) if depth + np.ndim(first) == 3 else 1


def _check_gains(mean: Array, assets: Assets) -> None:
    """Catch a return, such as 0.05, or a percentage, given where the gain 1.05 is due."""
    place = mean.argmin() if mean.min() < inputs.MIN_GAIN else mean.argmax()
    name, gain = f"mean_gain of {assets[place % len(assets)]!r}", mean.flat[place]
    if advice := inputs.gain_advice(name, gain, inputs.MAX_GAIN):
        if gain <= 0:
            raise InputError(advice)
        warn(f"{advice} Check the covariance too.")


def _check_growth(mean: Array, Sigma: Array) -> None:
    """Refuse a market whose second moments would overflow, once multiplied over the horizon."""
    fastest = np.hypot(mean, np.sqrt(Sigma.diagonal(axis1=1, axis2=2).clip(0))).max(axis=1)
    digits = np.log10(fastest).clip(0).sum()
    if digits > MAX_GROWTH_DIGITS:
        raise InputError(
            f"Over {len(mean)} period(s) wealth could grow to 10^{digits:.0f} times its size, and "
            f"the limit is 10^{MAX_GROWTH_DIGITS}. Check that the moments are those of one "
            "period's gains, such as 1.05, or use fewer periods."
        )


def periods_of(market: Market, times: slice) -> Market:
    """Return the market of the periods that start at these times."""
    g, Sigma = market.mean_gain[times], market.covariance[times]
    return replace(market, mean_gain=g, covariance=Sigma, periods=len(g))


def charged_assets(assets: Assets, cash: Hashable | None) -> NDArray[np.bool_]:
    """Mark the assets whose trades count for costs and turnover: all but cash."""
    return np.arange(len(assets)) != (-1 if cash is None else inputs.position(cash, "cash", assets))


def correlate(z: Array, covariance: Array) -> Array:
    """Give unit shocks, shape (N, T, n), the covariances, shape (T, n, n)."""
    # The symmetric square root is unique, so a seed gives the same paths on every machine
    values, V = np.linalg.eigh(covariance)
    values = np.where(values > 1e-14 * values[:, -1:], values, 0)
    half = (V * np.sqrt(values)[:, None]) @ V.transpose(0, 2, 1)
    half *= covariance.diagonal(axis1=1, axis2=2)[:, None] > 0  # cash stays exactly riskless
    return (z.transpose(1, 0, 2) @ half).transpose(1, 0, 2)


def lognormal_gains(market: Market, z: Array) -> Array:
    """Turn standard normal shocks, shape (N, T, n), into gains with the market's moments."""
    g = market.mean_gain
    # If log g has covariance C, then M = ḡḡᵀ ⊙ exp(C), entry by entry
    C = np.log1p((market.covariance / (g[:, :, None] * g[:, None, :])).clip(-1 + 1e-15))
    values = np.linalg.eigvalsh(C)
    if (impossible := values[:, 0] < -1e-9 * values[:, -1]).any():
        k = impossible.argmax()
        rank, risky = ranks(market)[k], (market.volatility[k] > 0).sum()
        cause = "the assets are too close to perfectly correlated"
        if rank < risky:
            cause = (
                f"the covariance of the {risky} risky assets is singular, of rank {rank}, as when "
                "it is estimated from no more observations than assets"
            )
        raise InputError(
            f"No lognormal gains have exactly these moments: {cause}. Use fewer assets or a longer "
            "history, or draw with sample.normal or sample.block_bootstrap."
        )
    return g * np.exp(correlate(z, C) - C.diagonal(axis1=1, axis2=2) / 2)


def quadrature(market: Market) -> tuple[Array, Array]:
    """Return outcomes, shape (m, T, n), and probabilities that imitate the lognormal gains."""
    risky = np.flatnonzero(market.volatility.any(axis=0))
    if len(risky) in POINTS:
        # Gauss-Hermite quadrature, as a tensor product over the risky assets
        points, weights = np.polynomial.hermite_e.hermegauss(POINTS[len(risky)])
        keep = weights > 1e-12  # the others are too far out to matter
        points, weights = points[keep], weights[keep]
        shocks = np.array(list(product(points, repeat=len(risky))))
        p = np.array(list(product(weights, repeat=len(risky)))).prod(axis=1)
    else:
        # Antithetic draws, with their first two moments matched exactly
        half = np.random.default_rng(0).standard_normal((DRAWS // 2, len(risky)))
        half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
        shocks, p = np.vstack([half, -half]), np.ones(DRAWS)
    z = np.zeros((len(p), *market.shape))
    z[:, :, risky] = shocks[:, None]
    g, p = lognormal_gains(market, z), p / p.sum()
    g[:, :, risky] *= (market.mean_gain / np.tensordot(p, g, 1))[:, risky]  # exact means
    return g, p
