"""Curves and trajectories as data: made by hand, interpolated, drawn and saved."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import colors
from scipy import io

from softhop import exit, sim

FIRST = exit.Curve("first", [0, 0.25, 1], [0.2, 0.35, 0.8], [0.19, 0.34, 0.79], [0.23, 0.38, 0.83])
SECOND = exit.Curve("second", [0.1, 0.6], [0.3, 0.9], low=[0.25, 0.88], high=[0.31, 0.94])
STAIRS = exit.Trajectory([0.2, 0.4, 0.45], "stairs")


def test_a_curve_made_from_its_points():
    assert FIRST([0, 0.6, 1]) == pytest.approx([0.2, 0.56, 0.8])
    assert FIRST.area() == pytest.approx((0.5, 0.49, 0.53))
    assert exit.Curve("point", [0.3], [0.6], [0.5], [0.7])(0.3) == 0.6


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: exit.Curve("", [0.5, 0.5], *[[0, 1]] * 3), "prior must be a list of values that rise"),
        (lambda: exit.Curve("", [], [], [], []), "prior must be a list"),
        (lambda: exit.Curve("", *[[[0, 1]]] * 4), "prior must be a list"),
        (lambda: exit.Curve("", [0, 1], [0, 1], [0], [0, 1]), "low must have the shape"),
        (lambda: exit.Curve("", [0, 1], [0, 1.5], [0, 1], [0, 1]), "got 1.5"),
        (lambda: exit.Curve("", [0], [0.5], [0.6], [0.7]), "low must hold"),
        (lambda: exit.Curve("", [0], [0.5], [0.3], [0.4]), "high must hold"),
        (lambda: SECOND(0.05), "measured range 0.1 to 0.6"),
        (lambda: SECOND(0.7), "measured range 0.1 to 0.6"),
        (lambda: exit.Curve("", [0.1, 1], *[[0, 1]] * 3).area(), "from 0 to 1"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_chart_swaps_the_second_curve_with_its_error_bars():
    (axes,) = exit.chart(FIRST, SECOND, STAIRS).axes
    expected = [
        ([[0, 0.2], [0.25, 0.35], [1, 0.8]], [[0, 0.19], [0, 0.23]]),
        ([[0.3, 0.1], [0.9, 0.6]], [[0.25, 0.1], [0.31, 0.1]]),
    ]
    for line, (_, _, (bars,)), (points, first_bar) in zip(axes.lines[:2], axes.containers, expected, strict=True):
        np.testing.assert_allclose(line.get_xydata(), points)
        np.testing.assert_allclose(bars.get_segments()[0], first_bar)
    assert axes.lines[-1].get_xydata().tolist() == [[0, 0], [0, 0.2], [0.4, 0.2], [0.4, 0.45]]
    assert (axes.get_xlim(), axes.get_ylim(), axes.get_aspect()) == ((0, 1), (0, 1), 1)


def test_a_saved_chart_has_every_point(tmp_path):
    exit.save(tmp_path / "chart.csv", FIRST, [SECOND], STAIRS)
    table = pd.read_csv(tmp_path / "chart.csv").fillna(-1)
    assert list(table) == ["kind", "label", "prior", "extrinsic", "extrinsic_low", "extrinsic_high"]
    assert table.values.tolist()[2:] == [
        ["first", "first", 1, 0.8, 0.79, 0.83],
        ["second", "second", 0.1, 0.3, 0.25, 0.31],
        ["second", "second", 0.6, 0.9, 0.88, 0.94],
        ["trajectory", "stairs", 0, 0.2, -1, -1],
        ["trajectory", "stairs", 0.2, 0.4, -1, -1],
        ["trajectory", "stairs", 0.4, 0.45, -1, -1],
    ]


def test_a_chart_names_its_lines_in_their_own_colours():
    (axes,) = exit.chart([FIRST], SECOND, [STAIRS, exit.Trajectory([0.1], "other")], title="Both").axes
    legend = axes.get_legend() or axes.figure.legends[0]
    lines = axes.lines
    assert [text.get_text() for text in legend.get_texts()] == ["first", "second", "stairs", "other"]
    assert [each.get_color() for each in legend.legend_handles] == [line.get_color() for line in lines]
    assert lines[2].get_color() != lines[3].get_color()
    assert axes.get_title() == "Both" and axes.get_xlabel() == "$I_{A,1}$, $I_{E,2}$"
    assert exit.chart(FIRST).axes[0].get_ylabel() == "$I_E$"


def test_a_charts_data_go_into_its_figures_files(tmp_path):
    sim.save_figure(exit.chart(FIRST, SECOND, STAIRS), tmp_path / "chart.mat")
    _, second, stairs = io.loadmat(tmp_path / "chart.mat", simplify_cells=True)["curves"]
    assert [second[name].tolist() for name in ("x", "y", "low", "high")] == [
        [0.1, 0.6],
        [0.3, 0.9],
        [0.25, 0.88],
        [0.31, 0.94],
    ]
    assert (stairs["x"][-1], stairs["y"][-1]) == (0.4, 0.45)


@pytest.mark.parametrize(
    ("first", "second", "stairs", "is_crowded"),
    [(3, 0, 0, False), (3, 0, 1, True), (3, 2, 1, False), (3, 2, 2, True)],
)
def test_a_crowded_chart_makes_room_for_its_legend(first, second, stairs, is_crowded):
    width, height = exit.chart([FIRST] * first, [SECOND] * second, [STAIRS] * stairs).get_size_inches()
    assert width / height == pytest.approx(1.4 if is_crowded else 1, abs=0.05)


def test_a_chart_for_a_column_is_about_square_and_marks_some_twenty_points():
    dense = exit.check_curve(6, 401)
    figure = exit.chart([dense, FIRST], trajectories=STAIRS, size="one-column")
    width, height = figure.get_size_inches()
    curve, sparse, stairs = figure.axes[0].lines
    assert (width / height, curve.get_markevery(), sparse.get_markevery()) == (pytest.approx(1, abs=0.05), 20, 1)
    assert stairs.get_zorder() > curve.get_zorder() and stairs.get_linewidth() < curve.get_linewidth()


@pytest.mark.parametrize("shapes", [((3,), (3,), (3,)), ((2,), (4, 3), (4, 3))])
def test_recorded_llrs_need_an_axis_for_the_points(shapes):
    with pytest.raises(ValueError, match="a first axis for the points"):
        exit.Curve.from_llrs(np.zeros(shapes[0], int), np.full(shapes[1], 2.5), np.full(shapes[2], 2.5))


def test_recorded_llrs_of_one_frame():
    curve = exit.Curve.from_llrs([0, 1], [[0.0, 0], [50, 0]], [[50.0, 0], [50, -50]], method="average")
    assert (curve.prior.tolist(), curve.extrinsic.tolist()) == (pytest.approx([0, 0.5]), pytest.approx([0.5, 1]))


def test_each_curve_has_its_style_and_bars_of_its_colour():
    (axes,) = exit.chart(FIRST, SECOND, STAIRS, xlabel="across").axes
    first, second, stairs = axes.lines
    assert [line.get_linestyle() for line in axes.lines] == ["-", "--", "-"]
    assert (stairs.get_color(), axes.get_xlabel(), first.get_marker() == second.get_marker()) == (
        "black",
        "across",
        False,
    )
    for line, (_, _, (bars,)) in zip((first, second), axes.containers, strict=True):
        assert colors.same_color(bars.get_color()[0], line.get_color())
    assert [line.get_label() for line in axes.lines] == ["first", "second", "stairs"]
    assert exit.Curve.from_llrs([0, 1], [[2.5, -2.5]], [[2.5, -2.5]], "own").label == "own"
