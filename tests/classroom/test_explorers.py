import base64
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import mpo_teach as mpo
from mpo_teach.classroom.explorer.explorer import PREBUILD
from mpo_teach.classroom.explorer.frames import png


def make(draw, panels=1, size=None, **controls):
    size = size or mpo.Slider("Size", 1, 5)
    return mpo.explorer("A trial.", panels=panels, size=size, **controls)(draw)


def hump(axes, size):
    """Reach highest in the middle of the slider, where a look at its ends would not find it."""
    axes.plot([0, size], [0, 10 ** (2 - abs(size - 3))])


def reaching(axes, size):
    if size == 5:
        raise mpo.InfeasibleError("No policy reaches it.", max_target=1.23456)
    axes.plot([0, size])


def failing(axes, size):
    axes.plot([0, 1 / (size - 3)])
    axes.set(xlim=(0, 1), ylim=(-1, 1))


def everything(axes, size):
    x = np.arange(1, 5)
    axes[0].stackplot(x, x * size, x, labels=["a", "b"])
    axes[0].errorbar(x, x, 0.1 * size)
    axes[0].annotate("note", (2, size), (3, 9), arrowprops={})
    axes[0].legend()
    axes[0].set(yscale="log" if size == 2 else "linear", ylabel=r"$\sum_k \Theta(k)$")
    axes[0].set_title("A title that is much too long for one panel" + "\nand more" * (size == 3))
    axes[1].barh([f"Asset {'m' * size} {i}" for i in x], x * 10.0**size)
    axes[1].set_xlabel("A long label that is wider than the axes")
    axes[2].imshow(np.eye(3) * size, aspect="auto", vmin=0, vmax=5)
    axes[2].set_xticks(range(3), ["Equity", "Bond", "Cash"], rotation=45)
    axes[2].text(2.2, 0, "Sticks out")


def parts(view):
    """Return the controls, picture and notice of a live view."""
    *inputs, stage, _ = view.children
    return inputs, *stage.children


@pytest.fixture
def prebuilding(monkeypatch):
    monkeypatch.setenv(PREBUILD, "1")


def prebuilt(explorer):
    html = explorer._repr_mimebundle_()["text/html"]
    return html, json.loads(re.search(r"<script[^>]*>(.*)</script>", html)[1])


def test_axes_stay_still_and_hold_every_frame():
    explorer = make(hump)
    panels = [explorer.render(size=size).figure.axes[0] for size in range(1, 6)]
    assert len({(axes.axis(), axes.bbox.bounds) for axes in panels}) == 1
    assert panels[0].get_xlim()[1] >= 5
    assert panels[0].get_ylim()[1] >= 100


def test_limits_that_the_author_sets_are_kept():
    explorer = make(lambda axes, size: (hump(axes, size), axes.set(xlim=(0, 2), ylim=(3, -1))))
    assert explorer.render(size=3).figure.axes[0].axis() == (0, 2, 3, -1)


def test_a_fine_grid_is_only_sampled_and_a_frame_beyond_it_is_not_cut():
    calls = []
    explorer = make(
        lambda axes, size: calls.append(axes.plot([0, size])), size=mpo.Slider("Size", 1, 5000)
    )
    assert len(calls) < 110
    assert explorer.render(size=9000).figure.axes[0].get_ylim()[1] >= 9000


def test_nothing_survives_from_an_earlier_frame():
    explorer = make(everything, panels=3)
    before = explorer.render(size=1).image
    assert explorer.render(size=2).image != before
    assert explorer.render(size=1).image == before


def test_every_label_stays_inside_the_strip_of_its_panel():
    explorer = make(everything, panels=3)
    places = set()
    for size in range(1, 6):
        frame = explorer.render(size=size)
        width, height = frame.image.width / 3, frame.image.height
        places.add(tuple(axes.bbox.bounds for axes in frame.figure.axes))
        for i, axes in enumerate(frame.figure.axes):
            left, bottom, right, top = axes.get_tightbbox().extents
            assert i * width <= left < right <= (i + 1) * width
            assert 0 <= bottom < top <= height
    assert len(places) == 1


def test_room_is_made_for_a_note_that_sticks_out_in_one_frame_only():
    def moving_note(axes, size):
        axes.text(size / 5, 0.5, "A note")
        axes.set(xlim=(0, 1), ylim=(0, 1))

    frame = make(moving_note).render(size=5)
    (axes,) = frame.figure.axes
    assert axes.bbox.x1 + 40 < axes.texts[0].get_window_extent().x1 < frame.image.width


def test_a_target_out_of_reach_gives_the_maximum_and_no_picture():
    explorer = make(reaching)
    frame = explorer.render(size=5)
    assert "1.2346" in frame.message
    assert frame.figure is None
    assert frame.image == Image.new("RGB", explorer.render().image.size, "white")


def test_other_errors_are_raised_with_their_setting():
    with pytest.raises(ZeroDivisionError, match="'size': 3"):
        make(failing).render(size=3)


def test_an_explorer_keeps_the_variables_it_was_defined_with():
    notebook = {"height": 1}
    explorer = make(eval("lambda axes, size: axes.plot([0, height * size])", notebook))
    before = explorer.render().image
    notebook["height"] = 2
    assert explorer.render().image == before


def test_drawing_with_pyplot_is_refused_and_leaves_no_figure_open():
    before = plt.get_fignums()
    with pytest.raises(mpo.InputError, match="not plt.plot"):
        make(lambda axes, size: plt.subplots())
    assert plt.get_fignums() == before


def test_a_side_thread_leaves_the_figure_of_another_cell_alone():
    def draw(axes, size):
        if size == 2:  # while this is drawn, the main thread opens a figure
            figures.append(plt.figure())
        axes.set(xlim=(0, 1), ylim=(0, 1))

    figures = []
    explorer = make(draw, size=mpo.Slider("Size", 1, 5))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(explorer.render, size=2).result()
    assert plt.fignum_exists(figures[0].number)
    plt.close(figures[0])


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda: mpo.explorer(hump), "what the picture shows"),
        (lambda: mpo.explorer("A trial."), "Name each control"),
        (lambda: make(hump, size=(1, 5)), "Name each control"),
        (lambda: make(hump, panels=4), "1, 2 or 3 panels"),
        (lambda: make(lambda size: None), r"must take \(axes, size\)"),
        (lambda: make(hump).render(sise=1), "No control is called 'sise'"),
    ],
)
def test_mistakes_are_explained(mistake, complaint):
    with pytest.raises(mpo.InputError, match=complaint):
        mistake()


def test_live_controls_redraw_their_own_view_only():
    before = plt.get_fignums()
    sign = mpo.Choice("Sign", {"Up": 1, "Down": -1})
    explorer = make(lambda axes, size, sign: axes.plot([0, sign * size]), sign=sign)
    (slider, choice), picture, _ = parts(explorer.widget())
    _, other, _ = parts(explorer.widget())
    slider.index, choice.index = 3, 1
    assert picture.value == png(explorer.render(size=4, sign=-1).image)
    assert other.value == png(explorer.render().image) != picture.value
    assert plt.get_fignums() == before


def test_live_view_shows_the_maximum_and_recovers():
    (slider,), picture, notice = parts(make(reaching).widget())
    start = picture.value
    slider.index = 4
    assert "1.2346" in notice.value
    assert picture.value != start
    slider.index = 0
    assert (picture.value, notice.value) == (start, "")


def test_live_view_shows_an_error_and_does_not_swallow_it():
    (slider,), picture, notice = parts(make(failing).widget())
    with pytest.raises(ZeroDivisionError):
        slider.index = 2
    assert "ZeroDivisionError" in notice.value
    assert np.min(Image.open(io.BytesIO(picture.value))) == 255


def test_prebuilt_frames_are_the_rendered_ones_in_order(prebuilding):
    def draw(axes, size, shade):
        axes[0].set_facecolor((size / 4, shade, 0))

    shade = mpo.Choice("Shade", [0.0, 0.5, 1.0], value=0.5)
    html, data = prebuilt(make(draw, 2, mpo.Slider("Size", 1, 2, value=2), shade=shade))
    files = [base64.b64decode(data["pictures"][left].split(",")[1]) for left, _ in data["frames"]]
    colors = [Image.open(io.BytesIO(file)).convert("RGB").getpixel((200, 200)) for file in files]
    expected = [(size / 4, shade, 0) for size in (1, 2) for shade in (0, 0.5, 1)]
    np.testing.assert_allclose(np.array(colors) / 255, expected, atol=0.02)
    assert len(data["pictures"]) == 7  # the second panel never changes, and is stored once
    assert re.findall(r'<img src="(.*?)"', html) == [data["pictures"][i] for i in data["frames"][4]]


def test_prebuilt_text_is_shown_as_typed(prebuilding):
    html, data = prebuilt(make(lambda axes, size: None, size=mpo.Choice("a<b", ["</script>", "&"])))
    assert data["controls"][0]["texts"] == ["</script>", "&"]
    assert html.count("</script>") == 1
    assert "a<b" not in html


def test_prebuilding_meets_an_error_at_any_stop(prebuilding):
    with pytest.raises(ZeroDivisionError):
        make(failing)


def test_prebuilding_refuses_a_grid_that_is_too_large(prebuilding):
    with pytest.raises(mpo.InputError, match="5 × 21 = 105 settings.*larger step"):
        make(lambda axes, size, more: None, more=mpo.Slider("More", 0, 20))
