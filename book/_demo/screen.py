"""The game on the screen: what it says, and the controls that play it."""

import ipywidgets as widgets
import numpy as np
import pictures
from game import CLASS, DRAWS, FAIR, STAKE, Game


class Screen(widgets.VBox):
    """Two sliders and one button, which leads from each stage of the game to the next."""

    def __init__(self) -> None:
        look = {"min": 0, "max": 100, "step": 5, "style": {"description_width": "initial"}}
        self.equity = widgets.IntSlider(description="Equity %", layout={"flex": "1"}, **look)
        self.bond = widgets.IntSlider(description="Bond %", layout={"flex": "1"}, **look)
        self.cash = widgets.Label(layout={"width": "6em"})
        self.choices = widgets.HBox([self.equity, self.bond, self.cash], layout={"flex": "1"})
        self.button = widgets.Button(button_style="primary", layout={"width": "10em"})
        self.words, self.picture = widgets.HTML(), widgets.Image(format="png")
        controls = widgets.HBox([self.choices, self.button], layout={"justify_content": "flex-end"})
        super().__init__([self.words, widgets.GridBox([self.picture]), controls])
        self.add_class("game")
        self.giving_way = False  # true while we move a slider, and not the class
        self.equity.observe(lambda _: self.make_room(self.equity, self.bond), "value")
        self.bond.observe(lambda _: self.make_room(self.bond, self.equity), "value")
        self.button.on_click(lambda _: self.next_step())
        self.start()

    def make_room(self, moved: widgets.IntSlider, other: widgets.IntSlider) -> None:
        """Keep the weights within 100%. The other slider gives way, and returns when it can."""
        if self.giving_way:
            return
        self.chosen[moved] = moved.value
        self.giving_way = True
        other.value = min(self.chosen[other], 100 - moved.value)
        self.giving_way = False
        self.cash.value = f"Cash {100 - moved.value - other.value}%"

    def start(self) -> None:
        self.game = Game()
        self.chosen = {self.equity: 50, self.bond: 30}
        self.equity.value, self.bond.value = self.chosen.values()
        self.show_year()

    def play(self) -> None:
        self.game.play(self.equity.value / 100, self.bond.value / 100)
        self.show_year()

    def show_year(self) -> None:
        game = self.game
        self.picture.value = pictures.year_so_far(game)
        self.words.value = _what_happened(game) + _what_comes(game)
        self.choices.layout.display = "none" if game.is_over else "flex"
        if game.is_over:
            self.button.description, self.next_step = f"See {DRAWS:,} draws", self.show_draws
        else:
            self.button.description, self.next_step = f"Play quarter {game.played + 1}", self.play

    def show_draws(self) -> None:
        self.picture.value = pictures.other_years(self.game)
        self.words.value = _verdict(self.game)
        self.button.description, self.next_step = "Play again", self.start


def _what_happened(game: Game) -> str:
    if not game.played:
        return (
            f"<p>Turn {STAKE} into <b>a mean of {game.goal:.0f}</b>, with little variance. You may "
            f"not borrow or go short. Your fair opponent is <b>{FAIR}</b>, the best policy under "
            "that constraint. The other two may borrow.</p>"
        )
    k = game.played - 1
    equity, bond, _ = game.year[0, k] - 1
    short = [
        name
        for name, run in game.run(game.year).items()
        if run.holdings[0, k].round().min() < 0  # as the bars show it
    ]
    aside = f" {' and '.join(short)} held a short position." if short else ""
    return f"<p>Quarter {k + 1}: equity <b>{equity:+.1%}</b>, bond <b>{bond:+.1%}</b>.{aside}</p>"


def _what_comes(game: Game) -> str:
    if game.is_over:
        return (
            "<p><b>One draw proves little.</b> Whoever is ahead may only have been lucky, and the "
            "goal was a steady result, not the highest. Who does best over many years?</p>"
        )
    k = game.played
    mean, spread = game.market.mean_gain[k] - 1, game.market.volatility[k]
    return (
        f"<p><b>Choose for quarter {k + 1}.</b> Mean return ± standard deviation: equity "
        f"{mean[0]:.1%} ± {spread[0]:.1%}, bond {mean[1]:.1%} ± {spread[1]:.1%}, cash 0.</p>"
    )


def _verdict(game: Game) -> str:
    rows = ""
    for name, run in game.run(game.other_years).items():
        final, short = run.wealth[:, -1], run.summary()["chance of going short"]
        cells = [f"{x:.1f}" for x in (final.mean(), final.std(), np.quantile(final, 0.05))]
        rows += f"<tr><th>{name}<td>{'<td>'.join(cells)}<td>{short:.0%}"
    mean, own, rival = game.at_equal_mean()
    return (
        f"<table><thead><tr><th>{DRAWS:,} new draws<th>mean wealth<th>standard deviation"
        f"<th>1 in 20 ends below<th>ever short<tbody>{rows}</table>"
        f"<p>{CLASS} repeats its weights, and never reacts. In theory they give {mean:.1f} ± "
        f"{own:.1f}. For the same mean, the best policy that never borrows gives ± {rival:.1f}.</p>"
    )
