"""The exact mean and covariance of the holdings under a given policy, from Lemma 2."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpo_teach import inputs
from mpo_teach.derivations import lemma2, reduction
from mpo_teach.errors import warn
from mpo_teach.inputs import Array
from mpo_teach.model.display import ShownAsTable
from mpo_teach.model.policies import AffinePolicy, WealthPolicy, starting_holdings


class CovarianceTerms(NamedTuple):
    """The terms of eq. (7.6), whose sum is Γ(k+1). Each has shape (n, n).

    The sum of a term's entries is its part of var w(k+1) in eq. (7.4).

    Attributes
    ----------
    carried : array
        Γ(k) ⊙ M(k+1): the old risk, grown by the next gains.
    reaction : array
        Θ(k) Σ(k) Θ(k)ᵀ ⊙ M(k+1): the risk of the reaction itself.
    hedge : array
        diag(x̄⁺(k-1)) Σ(k) Θ(k)ᵀ ⊙ M(k+1) plus its transpose: the two cross terms, and the only
        part that can be negative.
    fresh : array
        x̄⁺(k) x̄⁺(k)ᵀ ⊙ Σ(k+1): the risk of the new period.
    """

    carried: Array
    reaction: Array
    hedge: Array
    fresh: Array


@dataclass(frozen=True, eq=False, repr=False)
class Moments(ShownAsTable):
    """The moments of the holdings x(k) before trading, for k = 0..T.

    Attributes
    ----------
    mean : array of shape (T+1, n)
        x̄(k).
    covariance : array of shape (T+1, n, n)
        Γ(k).
    """

    mean: Array
    covariance: Array

    @property
    def expected_wealth(self) -> Array:
        """E w(k) = 1ᵀx̄(k), shape (T+1,)."""
        return self.mean.sum(axis=1)

    @property
    def wealth_variance(self) -> Array:
        """var w(k) = 1ᵀΓ(k)1, eq. (7.4), shape (T+1,)."""
        return np.array([lemma2.variance(Gamma) for Gamma in self.covariance]).clip(0)

    def table(self) -> pd.DataFrame:
        """Return the mean and the variance of wealth, a row a time."""
        columns = {"mean": self.expected_wealth, "variance": self.wealth_variance}
        return pd.DataFrame(columns).rename_axis("time")

    def _heading(self) -> str:
        return "Exact moments of wealth"


def moments(policy: AffinePolicy | WealthPolicy, initial: Any) -> Moments:
    """Return the exact moments that a policy gives in its market, by (7.3), (7.6) and (7.4).

    Examples
    --------
    >>> hold = mpo.AffinePolicy(mpo.Market([1.05], [[0.01]], 2), [[0], [0]])
    >>> mpo.moments(hold, [1]).wealth_variance
    array([0.     , 0.01   , 0.02215])
    """
    kinds = "an AffinePolicy or a WealthPolicy (for any other, use simulate)"
    inputs.check_type(policy, "policy", AffinePolicy | WealthPolicy, kinds)
    x0 = starting_holdings(policy, initial, policy.market.assets)
    if getattr(policy, "pays_from_cash", False):
        warn("This policy was fitted with costs, and its moments leave them out. Use evaluate.")
    if isinstance(policy, WealthPolicy):
        return _wealth_policy_moments(policy, x0)
    later = [np.sum(terms, axis=0) for terms in _terms(policy, x0)]
    x_bar, _ = lemma2.means(x0, policy.market.mean_gain, policy.nominal)
    return Moments(x_bar, np.array([np.zeros_like(later[0]), *later]))


def covariance_terms(policy: AffinePolicy, initial: Any) -> list[CovarianceTerms]:
    """Return the terms of eq. (7.6) for k = 0..T-1, so that item k adds up to Γ(k+1).

    Examples
    --------
    >>> problem = mpo.examples.equity_bond_cash()
    >>> last = mpo.covariance_terms(mpo.solve(problem).policy, problem.initial)[-1]
    >>> print(f"{sum(last).sum():.4f}, of which the hedge is {last.hedge.sum():.4f}")
    0.0248, of which the hedge is -0.0066
    """
    inputs.check_type(policy, "policy", AffinePolicy, "an AffinePolicy")
    x0 = starting_holdings(policy, initial, policy.market.assets)
    return [CovarianceTerms(*terms) for terms in _terms(policy, x0)]


def _terms(policy: AffinePolicy, x0: Array) -> Iterator[lemma2.Terms]:
    market, Theta = policy.market, policy.reactions
    g, Sigma, M = market.mean_gain, market.covariance, market.second_moment
    _, y = lemma2.means(x0, g, policy.nominal)
    if all(k == i for k, i in Theta):  # policy (7.1)
        return lemma2.terms(y, {k: Theta[k, i] for k, i in Theta}, Sigma, M)
    return lemma2.terms_with_memory(y, Theta, g, Sigma, M)


def _wealth_policy_moments(policy: WealthPolicy, x0: Array) -> Moments:
    market = policy.market
    x_bar, y = [x0], []
    for g, base, mix in zip(market.mean_gain, policy.base, policy.mix, strict=True):
        y.append(base + mix * x_bar[-1].sum())
        x_bar.append(g * y[-1])
    Sigma, M = market.covariance, market.second_moment
    Gamma = reduction.feedback_covariances(np.array(y), policy.mix, Sigma, M)
    return Moments(np.array(x_bar), Gamma)
