"""The rules of the game: a class invests for four quarters, against three policies.

Two are the paper's, which may go short. The fair one is the best that keeps the class's constraint.
"""

from dataclasses import replace
from functools import cache

import numpy as np

import mpo_teach as mpo

CLASS = "The class"
FAIR = "Never borrows"
STAKE = 100  # everyone starts with this much, in cash
DRAWS = 1000


@cache
def solutions() -> dict[str, mpo.Solution]:
    """Return the three opponents. Dynamic programming keeps the constraints on every path."""
    example = mpo.examples.equity_bond_cash()
    problem = replace(example, initial=STAKE * example.initial)
    papers = [mpo.solve(problem, family) for family in (mpo.OpenLoop(), mpo.AffineRecourse())]
    return {FAIR: mpo.solve_dynamic(problem), **{solution.name: solution for solution in papers}}


class Game:
    """One year in the market of section 6.2, whose gains are drawn before anyone chooses."""

    def __init__(self, seed: int | None = None) -> None:
        self.problem = solutions()[FAIR].problem
        self.market = self.problem.market
        self.rivals = {name: solution.policy for name, solution in solutions().items()}
        self.goal = float(solutions()[FAIR].expected_wealth[-1])
        draws = mpo.sample.lognormal(self.market, 1 + DRAWS, seed=np.random.default_rng(seed))
        self.year, self.other_years = draws[:1], draws[1:]
        self.mixes = np.tile([0.0, 0.0, 1.0], (len(self.year[0]), 1))  # cash, until chosen
        self.played = 0

    @property
    def is_over(self) -> bool:
        return self.played == len(self.mixes)

    def play(self, equity: float, bond: float) -> None:
        """Hold these weights for the next quarter, and the rest in cash."""
        self.mixes[self.played] = equity, bond, 1 - equity - bond
        self.played += 1

    def run(self, gains: np.ndarray) -> dict[str, mpo.Simulation]:
        """Put every player through the same gains. The class repeats the weights it chose."""
        policies = {CLASS: mpo.WealthPolicy(self.market, self.mixes), **self.rivals}
        return {
            name: mpo.simulate(policy, self.problem.initial, gains)
            for name, policy in policies.items()
        }

    def at_equal_mean(self) -> tuple[float, float, float]:
        """Return the class's exact mean and standard deviation, and the fair one's at that mean."""
        own = mpo.moments(mpo.WealthPolicy(self.market, self.mixes), self.problem.initial)
        mean = own.expected_wealth[-1]
        rival = mpo.solve_dynamic(replace(self.problem, target=mean / STAKE))
        return mean, *np.sqrt([own.wealth_variance[-1], rival.wealth_variance[-1]])
