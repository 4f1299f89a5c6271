"""From sizes and an ensemble to a code, with the search for the ensemble replaced by a known one."""

import numpy as np
import pytest

from softhop import exit, phy
from softhop.exit.design import degrees, graphs, ldpc
from softhop.exit.design.link import Link


@pytest.mark.parametrize(
    ("bits", "length", "max_degree", "lifting"),
    [
        (972, 1944, 4, 81),
        (972, 1944, 5, 54),
        (600, 900, 20, 15),
        (600, 900, 5, 20),
        (14, 21, 3, 7),
        (2, 514, 3, 2),
        (1024, 2048, 99, 32),
        (6, 12, 3, 3),
    ],
)
def test_the_usual_lifting_leaves_three_rows_for_each_edge_or_a_square(bits, length, max_degree, lifting):
    assert ldpc.usual_lifting(bits, length, max_degree) == lifting


@pytest.mark.parametrize(("bits", "length"), [(2, 516), (501, 1000)])
def test_sizes_that_have_no_lifting(bits, length):
    with pytest.raises(ValueError, match="a common factor that leaves at most 256 rows"):
        ldpc.usual_lifting(bits, length, 3)


@pytest.mark.parametrize(
    ("taken", "refused", "words"),
    [
        ((2**19, 2**20, 100, None), (2**19, 2**20 + 1, 100, None), "length must be between 1 and 1,048,576"),
        ((500, 1000, 100, None), (500, 1000, 101, None), "max_degree must be at most 100"),
        ((12, 22, 10, None), (12, 22, 11, None), "at most all 10 checks"),
        ((12, 22, 3, None), (13, 23, 3, None), "too few pairs"),
        ((15, 26, 3, None), (16, 27, 3, None), "too few pairs"),
        ((9, 18, 3, None), (10, 19, 3, None), "too few pairs"),
        ((100, 600, 5, None), (100, 601, 5, None), "all 501 checks with less than 6"),
        ((100, 200, 3, 2), (100, 200, 3, 1), "lifting must be at least 2"),
        ((100, 200, 3, 10), (100, 205, 3, 10), "lifting must divide"),
        ((100, 200, 3, 10), (105, 200, 3, 10), "lifting must divide"),
        ((100, 180, 3, 10), (100, 170, 3, 10), "between 8 and 256, got 7"),
    ],
)
def test_the_edges_of_the_sizes(taken, refused, words):
    assert ldpc._checked_sizes(*taken) >= 3
    with pytest.raises(ValueError, match=words):
        ldpc._checked_sizes(*refused)


@pytest.mark.parametrize(("bits", "checks"), [(500, 500), (3000, 1000), (400, 2000), (50, 50)])
def test_a_short_code_gets_the_degree_that_leaves_its_last_edge_20_checks(bits, checks):
    """Each earlier edge rules out the neighbours of its check, about 4 d k / m^2 of them all."""

    def room(degree):
        return checks * (1 - 4 * degree * bits / checks**2) ** (degree - 1)

    found = ldpc._checked_sizes(bits, bits + checks, min(100, checks), None)
    assert found == 100 or room(found + 1) < 20
    assert found == 3 or room(found) >= 20


def test_a_column_of_blocks_fills_at_most_two_thirds_of_the_rows():
    assert [ldpc._checked_sizes(14_000, 28_000, degree, 1000) for degree in (7, 12)] == [7, 9]


@pytest.fixture
def searches(monkeypatch):
    """The degrees that each search was allowed. It gives a quarter of the bits the greatest, and the rest the least."""
    asked = []

    def best(detected, least, most, rate, limit):
        asked.append((least, most))
        edges = np.array([0.75 * least, 0.25 * most])
        return limit + 1, degrees.Ensemble(np.array([least, most]), edges / edges.sum(), rate)

    monkeypatch.setattr(ldpc, "best_ensemble", best)
    monkeypatch.setattr(degrees.Ensemble, "threshold", lambda self, detected, near: near + self.spread / 100)
    monkeypatch.setattr(degrees.Ensemble, "curves", lambda self, family: family)
    monkeypatch.setattr(degrees.Detected, "at", lambda self, level: level)
    return asked


@pytest.mark.parametrize("lifting", [None, 25])
def test_a_design_reports_the_code_that_it_built(searches, lifting):
    design = exit.design_ldpc(400, 1000, 6, min_degree=2, lifting=lifting)
    assert (searches, design.profile, design.code.lifting) == ([(2, 6)], {2: 0.75, 6: 0.25}, lifting)
    assert design.code.matrix.sum(axis=0)[:400].tolist() == [2] * 300 + [6] * 100
    assert (design.gap, design.curves) == pytest.approx((1 + 1200 / 600 / 100, design.threshold))
    assert design.values == {"code": design.code, "bits": 400}


@pytest.mark.parametrize(
    ("link", "iterations"),
    [
        ({}, 240),
        ({"taps": "1 0.5", "feedback": 6}, 35),
        ({"taps": "1 0.5", "feedback": 500}, 2),
        ({"stage": lambda level: None}, 4),
    ],
)
def test_the_passes_of_the_loop_share_240_iterations(searches, monkeypatch, link, iterations):
    monkeypatch.setattr(Link, "limit", 0)
    assert exit.design_ldpc(100, 200, 3, **link).code.iterations == iterations


@pytest.mark.parametrize(("least", "tried"), [(2, [13, 9, 6, 4, 3]), (5, [13, 9, 6, 5])])
def test_degrees_are_lowered_until_a_graph_fits_or_none_can(searches, monkeypatch, least, tried):
    monkeypatch.setattr(graphs, "by_edge_growth", lambda *_: None)
    with pytest.raises(ValueError, match="no graph without 4-cycles"):
        exit.design_ldpc(5000, 10_000, 13, min_degree=least)
    assert searches == [(least, most) for most in tried]


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((0, 10), {}, "bits must be at least 1,"),
        ((10, 0), {}, "length must be at least 1,"),
        ((500, 1000, 5), {"min_degree": 1}, "min_degree must be between 2 and 5,"),
        ((500, 1000), {"ebn0_db": 101}, "ebn0_db must be between -100 and 100,"),
        ((500, 1000), {"stage": print, "taps": "1 1"}, "stands in for all of"),
        ((500, 1000), {"stage": 3}, "stage must be a function"),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        exit.design_ldpc(*arguments, **options)


@pytest.mark.parametrize(
    ("given", "added", "takes_priors"),
    [
        ({"modulation": "16qam"}, {"bit_interleaving": True}, False),
        ({"modulation": "16qam", "feedback": 2}, {"bit_interleaving": True}, True),
        ({"modulation": "8psk", "labelling": "set-partition"}, {"bit_interleaving": True, "feedback": 60}, True),
        ({"taps": "1 0.5"}, {"feedback": 60}, True),
        ({"taps": "1 0.5", "feedback": 0}, {}, False),
        ({"modulation": phy.Modulation([1, -1])}, {}, False),
    ],
)
def test_a_link_feeds_back_where_priors_help_much(given, added, takes_priors):
    link = Link(100, 200, None, None, given)
    assert (link.values, link.takes_priors, link.model.coded_bits) == (given | added, takes_priors, 200)


def test_the_limit_of_a_stage_is_where_its_area_is_the_rate(monkeypatch):
    def curve(component, *_, prior, **__):
        assert prior == "erasure"
        return exit.Curve.from_points([0, 1], [0, component._function()])

    monkeypatch.setattr("softhop.exit.design.link.transfer_curve", curve)
    assert Link(30, 100, lambda level: lambda: 0.4 + level / 25, None, {}).limit == pytest.approx(5)


def test_the_threshold_is_that_of_the_degrees_as_they_were_rounded(searches, monkeypatch):
    monkeypatch.setattr(degrees.Ensemble, "threshold", lambda self, *_: self.shares @ [1, 10])
    design = exit.design_ldpc(90, 300, 5, lifting=15)
    low, high = np.bincount((design.code.base[:, :6] >= 0).sum(axis=0))[[3, 5]]
    assert (design.code.base.shape, low + high) == ((14, 20), 6)
    assert design.threshold == pytest.approx((3 * low + 50 * high) / (3 * low + 5 * high))


def test_the_sizes_of_a_link():
    assert Link(1, 2, None, None, {}).rate == 0.5
    with pytest.raises(ValueError, match="length must be between 1 and 100,000,000,"):
        Link(1, 0, None, None, {})
    with pytest.raises(ValueError, match="a rate of 1, above"):
        Link(7, 7, None, None, {})
