"""What the solvers return: a policy, with its risk and its moments."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mpo_teach.derivations.dynamics import Policy
from mpo_teach.inputs import Array, read_only
from mpo_teach.model.display import ShownAsTable
from mpo_teach.model.market import horizon
from mpo_teach.model.moments import moments
from mpo_teach.model.problem import Problem, money_unit, required_wealth
from mpo_teach.model.risk import Measure, Variance


@dataclass(frozen=True, eq=False, repr=False)
class Solution(ShownAsTable):
    """The best policy of a family, with its in-sample moments.

    Attributes
    ----------
    problem : Problem
    name : str
        The family of policies, as plots and tables label it.
    risk : float
        The value of the `measure` that was minimised, by default J of eq. (4.4).
    expected_wealth : array of shape (T+1,)
        E w(k), before the cash flow of time k.
    expected_holdings : array of shape (T, n)
        E x⁺(k), after trading.
    measure : Variance, Shortfall or CVaR
    cost_rate : float
        The rate of transaction cost that all these figures allow for.
    on_paths : bool
        Whether the constraints on single times were imposed almost surely, that is, on every path
        that the solver was given. Otherwise they hold in expectation.
    """

    problem: Problem
    name: str
    risk: float
    expected_wealth: Array
    expected_holdings: Array
    _policy: Policy | partial  # a partial builds the policy, with its n²T numbers, on first use
    _variance: Array | None = None  # set where the moments are a sample's, not Lemma 2's
    _: KW_ONLY
    measure: Measure = Variance()
    cost_rate: float = 0.0
    on_paths: bool = False

    def __post_init__(self) -> None:
        read_only(self.expected_wealth)
        read_only(self.expected_holdings)

    @cached_property
    def policy(self) -> Any:
        """The policy that gives each trade; pass it to `simulate`."""
        return self._policy() if isinstance(self._policy, partial) else self._policy

    @cached_property
    def wealth_variance(self) -> Array:
        """var w(k), shape (T+1,)."""
        if self._variance is not None:
            return read_only(self._variance)
        return read_only(moments(self.policy, self.problem.initial).wealth_variance)

    @property
    def target_binds(self) -> bool:
        """Whether expected final wealth sits on the target, as opposed to above it."""
        goal = required_wealth(self.problem)
        if goal is None:
            return False
        rounding = 1e-7 * max(abs(goal), money_unit(self.problem))
        return bool(self.expected_wealth[-1] - goal < rounding)

    def shares(self) -> pd.DataFrame:
        """Return the expected portfolio weights: holdings over their sum, a row a time.

        Row 0 is what to hold today. Later rows are ratios of averages: one path's weights differ.

        Examples
        --------
        >>> mpo.solve(mpo.examples.equity_bond_cash()).shares().loc[0, "Equity"].round(3).item()
        0.656
        """
        holdings = pd.DataFrame(self.expected_holdings, columns=list(self.problem.market.assets))
        total = holdings.sum(axis=1)
        invested = total.where(total > 1e-9 * money_unit(self.problem))  # no wealth has no weights
        return holdings.div(invested, axis=0).rename_axis("time")

    def table(self) -> pd.DataFrame:
        """Return the expected holdings after trading, and the moments of wealth, a row a time."""
        holdings = pd.DataFrame(self.expected_holdings, columns=list(self.problem.market.assets))
        wealth = {"mean": self.expected_wealth, "volatility": np.sqrt(self.wealth_variance)}
        parts = {"expected holdings": holdings, "wealth": pd.DataFrame(wealth)}
        return pd.concat(parts, axis=1).rename_axis("time")

    def _heading(self) -> str:
        final = self.expected_wealth[-1]
        costs = f" after costs of {100 * self.cost_rate:g}%" if self.cost_rate else ""
        market = self.problem.market
        over = f" over {horizon(market)}" if market.period_length else ""
        text = f"{self.name}{over}: {self._score()}, expected final wealth {final:.6g}{costs}."
        if required_wealth(self.problem) is not None and not self.target_binds:
            text += " The target does not bind: the minimum-risk policy already exceeds it."
        return text

    def _score(self) -> str:
        return f"{'risk J' if self.measure == Variance() else self.measure} = {self.risk:.6g}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampledSolution(Solution):
    """A `Solution` whose moments are those of the paths that it was fitted on.

    Attributes
    ----------
    quadratic_form : square array
        H = Σ γ(k) cov ψ(k), so that J = [1; v]ᵀ H [1; v], where v stacks the policy's coefficients
        by time, then feature, then asset; with `solve_sampled`'s centred features.
    parameters : int
        How many numbers were free to fit, once the budget and redundant features are removed.
    """

    quadratic_form: Array
    parameters: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicSolution(Solution):
    """A `Solution` by dynamic programming. Its figures are those of its policy on the outcomes.

    Attributes
    ----------
    aim : float or None
        For variance, the bliss point b, in money: this policy minimises E (w(T) - b)².
    expected_utility : float or None
        For a utility. The `risk` is then its negative.
    chance_of_debt : float
        The chance that final wealth is below 0.
    grid_error : float
        An estimate of how far the grid has moved the `risk`.
    certainty_equivalent : float or None
        For a utility, the sure final wealth that is as good as this policy.
    """

    aim: float | None
    expected_utility: float | None
    chance_of_debt: float
    grid_error: float
    certainty_equivalent: float | None = None
    on_paths: bool = True

    def _score(self) -> str:
        if self.expected_utility is None:
            return super()._score()
        sure = self.certainty_equivalent
        more = "" if sure is None else f", certainty equivalent {sure:.6g}"
        return f"expected utility {self.expected_utility:.6g}{more}"

    def _heading(self) -> str:
        debt = f" It ends in debt with a chance of {self.chance_of_debt:.2%}."
        return super()._heading() + (debt if self.chance_of_debt >= 1e-4 else "")
