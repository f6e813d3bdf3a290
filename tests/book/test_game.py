"""The game's rules and words, without a browser."""

import numpy as np
import pictures
import pytest
from game import CLASS, FAIR, Game
from screen import Screen

import mpo_teach as mpo

MIXES = [(1, 0), (0.5, 0.3), (0, 1), (0, 0)]


def played(mixes, seed=1):
    game = Game(seed)
    for mix in mixes:
        assert not game.is_over
        game.play(*mix)
    assert game.is_over
    return game


def test_the_class_earns_what_its_mixes_earn():
    game = played(MIXES)
    g = game.year[0]
    by_hand = 100 * g[0, 0] * (0.5 * g[1, 0] + 0.3 * g[1, 1] + 0.2) * g[2, 1]
    assert game.run(game.year)[CLASS].wealth[0, -1] == pytest.approx(by_hand)


def test_all_players_meet_the_same_gains_whatever_the_class_chooses():
    for game in (played(MIXES), played(MIXES[::-1])):
        for run in game.run(game.year).values():
            earned = (run.holdings[0] * Game(1).year[0]).sum(axis=1)
            assert run.wealth[0, 1:] == pytest.approx(earned)


def test_each_game_is_a_new_year_and_not_one_of_the_thousand():
    game = Game()
    assert not np.array_equal(game.year, Game().year)
    assert len(game.other_years) == 1000
    assert not (game.other_years == game.year).all(axis=(1, 2)).any()


def test_the_rivals_are_the_papers():
    game = played(MIXES)
    runs = game.run(game.other_years)
    for name, variance in {"Open loop": 0.0395, "Affine recourse": 0.0248}.items():
        final = runs[name].wealth[:, -1]
        assert final.mean() == pytest.approx(115, abs=2)
        assert final.std() == pytest.approx(100 * variance**0.5, rel=0.1)
    assert runs[CLASS].holdings.min() >= -1e-9 > runs["Affine recourse"].holdings.min()


def test_the_fair_opponent_never_borrows_and_is_as_good_as_the_tree_that_never_does():
    game = played(MIXES)
    run = game.run(mpo.sample.lognormal(game.market, 100_000, seed=2))[FAIR]
    assert run.holdings.min() >= -1e-7
    assert run.wealth[:, -1].mean() == pytest.approx(115, abs=0.2)
    on_tree = mpo.solve_tree(game.problem, mpo.exact_tree(game.market)).risk
    assert run.wealth[:, -1].var() == pytest.approx(on_tree, rel=0.03)


@pytest.mark.parametrize(
    ("mix", "mean"),
    [((0, 0), 100), ((1, 0), 104 * 1.05 * 1.06**2), ((0, 1), 101 * 1.01 * 1.015**2)],
)
def test_the_comparison_at_equal_mean_holds_at_the_extremes(mix, mean):
    found, own, rival = played([mix] * 4).at_equal_mean()
    assert found == pytest.approx(mean)
    assert 0 <= rival <= own + 1e-3


def test_the_class_cannot_borrow():
    screen = Screen()
    screen.equity.value = 90
    assert (screen.bond.value, screen.cash.value) == (10, "Cash 0%")
    screen.bond.value = 40
    screen.equity.value -= 15
    assert (screen.equity.value, screen.cash.value) == (45, "Cash 15%")


@pytest.mark.parametrize(("moved", "other"), [("equity", "bond"), ("bond", "equity")])
def test_a_weight_that_gave_way_returns_until_the_class_moves_it(moved, other):
    screen = Screen()
    moved, other = getattr(screen, moved), getattr(screen, other)
    start = other.value
    for weight, left in (90, 10), (100, 0), (80, 20), (20, start), (90, 10):
        moved.value = weight
        assert other.value == left
    other.value = 5
    moved.value = 20
    assert (other.value, screen.cash.value) == (5, "Cash 75%")


def test_a_new_game_forgets_the_weights_of_the_last():
    screen = Screen()
    screen.equity.value = 80
    screen.bond.value = 50
    screen.start()
    assert (screen.equity.value, screen.bond.value, screen.cash.value) == (50, 30, "Cash 20%")


@pytest.mark.parametrize("mix", [(0, 0), (0, 1), (1, 0)])
def test_no_histogram_is_flattened_or_cut_and_the_rivals_share_a_scale(mix, monkeypatch):
    monkeypatch.setattr(pictures, "_png", lambda figure: figure)
    panels = pictures.other_years(played([mix] * 4)).axes
    for axes in panels:
        assert 0.25 < max(bar.get_height() for bar in axes.patches) / axes.get_ylim()[1] < 1
    assert len({axes.get_ylim() for axes in panels[1:]}) == 1


@pytest.mark.parametrize("mix", [(0, 0), (100, 0)])
def test_an_extreme_game_reaches_its_end_and_starts_again(mix):
    screen = Screen()
    screen.equity.value, screen.bond.value = mix
    for _ in range(4):
        screen.next_step()
    assert "One draw proves little" in screen.words.value
    screen.next_step()
    assert "never borrows" in screen.words.value and "nan" not in screen.words.value
    screen.next_step()
    assert screen.button.description == "Play quarter 1"
