"""Placements, and the plan and the bound of a shared medium, against enumeration and closed forms."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import linprog

from softhop import net

pytestmark = pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")

#: A packet arrives if its SINR is above 0 dB.
STEP = net.LinkTable([-0.02, 0.02], [0.999, 0.001])
SLOPE = net.LinkTable([-2, 0, 2, 4], [0.99, 0.6, 0.1, 0.001])


def linked(chances, sinks):
    graph = nx.DiGraph((i, j, {"erasure": 1 - p}) for (i, j), p in np.ndenumerate(chances) if p and i != j)
    return net.Topology(graph, 0, sinks)


def with_antennas():
    return net.TableLink(SLOPE, 5, net.Fading.of(antennas=2))


def rate_over_all_cuts(chances, sinks, shares=None):
    """The programme of Lun and others with every cut written out, for the best shares or for given ones."""
    count = len(chances)
    rows = []
    for inside in itertools.product([False, True], repeat=count):
        inside = np.array(inside)
        if inside[0] and not inside[sinks].all():
            rows.append([*-(inside * (1 - (1 - chances[:, ~inside]).prod(axis=1))), 1])
    if shares is not None:
        return (-np.array(rows)[:, :-1] @ shares).min()
    return -linprog([0] * count + [-1], rows, np.zeros(len(rows)), [[1] * count + [0]], [1]).fun


def test_three_nodes():
    three = linked(np.array([[0, 0.8, 0.3], [0, 0, 0.7], [0, 0, 0]]), [2])
    network = net.SharedNetwork(three, 0)
    assert network.cut_bound == pytest.approx(0.4778, abs=5e-5)
    assert network.shares == pytest.approx({"0": 5 / 9, "1": 4 / 9})
    assert net.SharedNetwork(three, 0, routing="best-path").planned_rate == pytest.approx(0.3733, abs=5e-5)


@pytest.mark.filterwarnings("ignore:the sinks want")
@pytest.mark.parametrize(("count", "sinks"), [(7, [6]), (7, [5, 6]), (8, [2, 5, 7]), (12, list(range(1, 12)))])
def test_the_bound_and_the_shares_are_those_of_the_whole_programme(count, sinks):
    rng = np.random.default_rng(count + len(sinks))
    chances = rng.uniform(0.05, 0.9, (count, count)) * (rng.random((count, count)) < 0.35)
    chances[np.arange(count - 1), np.arange(1, count)] = 0.6
    best = rate_over_all_cuts(chances, sinks)
    for timing in ("slot", "generation"):
        network = net.SharedNetwork(linked(chances, sinks), 0, timing=timing)
        assert best * (1 - 1e-8) <= network.cut_bound <= best * (1 + (1e-5 if count < 12 else 5e-3))
        shares = [network.shares.get(str(node), 0) for node in range(count)]
        assert rate_over_all_cuts(chances, sinks, shares) >= network.planned_rate * (1 - 1e-3)
        assert timing == "generation" or network.planned_rate > 0.995 * best
    assert network.cut_bounds()[str(sinks[-1])] == pytest.approx(rate_over_all_cuts(chances, sinks[-1:]))


def test_a_plan_that_loses_by_sending_each_block_once_says_so():
    """Each relay is next to a sink, and seldom hears the source. So they do well to swap packets."""
    chances = np.zeros((5, 5))
    chances[0, [1, 2]] = 0.1
    chances[[1, 2, 1, 2], [2, 1, 3, 4]] = 1
    with pytest.warns(UserWarning, match="timing = slot"):
        once = net.SharedNetwork(linked(chances, [3, 4]), 0).planned_rate
    assert once < 0.95 * net.SharedNetwork(linked(chances, [3, 4]), 0, timing="slot").planned_rate


def test_the_best_path_has_the_fewest_expected_sendings():
    chances = np.random.default_rng(3).uniform(0.02, 1, (6, 6)) ** 3 + 0.002
    paths = nx.all_simple_paths(nx.complete_graph(6), 0, 5)
    least = min(sum(1 / chances[hop] for hop in itertools.pairwise(path)) for path in paths)
    assert net.SharedNetwork(linked(chances, [5]), 0, routing="best-path").planned_rate == pytest.approx(1 / least)


def test_path_loss_and_shadowing():
    field = net.Placement.field(120, path_loss=3.5, shadowing_db=6, seed=4)
    pairs = np.triu_indices(120, 1)
    lengths = [math.dist(field.positions[a], field.positions[b]) for a, b in zip(*pairs, strict=True)]
    shadows = field.gain_db[pairs] + 35 * np.log10(lengths)
    assert abs(shadows.mean()) < 4 * 6 / math.sqrt(len(shadows))
    assert shadows.std() == pytest.approx(6, rel=4 / math.sqrt(2 * len(shadows)))
    assert np.array_equal(field.gain_db, field.gain_db.T)
    assert repr(field) == repr(net.Placement.field(120, 3.5, 6, 4)) != repr(net.Placement.field(120, 3.5, 6, 5))
    assert net.Placement.grid(9, path_loss=2).gain_db[0, 8] == pytest.approx(-10 * math.log10(8))


def test_the_losses_of_many_fading_links_are_those_of_their_table_links():
    field = net.Placement.field(14, seed=2)
    fading = net.Fading(k_factor=2)
    losses = net.SharedNetwork(field, net.TableLink(SLOPE, 7, fading)).losses
    for (tail, head), loss in list(losses.items())[:12]:
        link = net.TableLink(SLOPE, 7 + field.gain_db[int(tail), int(head)], fading)
        assert loss == pytest.approx(link.loss_rate, abs=1e-3)


def test_antennas_help_every_listener():
    network = net.SharedNetwork(net.Placement.field(9), with_antennas())
    for (tail, head), loss in list(network.losses.items())[:3]:
        level = 5 + network.placement.gain_db[int(tail), int(head)]
        assert loss == pytest.approx(net.TableLink(SLOPE, level, net.Fading.of(antennas=2)).loss_rate, abs=1e-3)


@pytest.mark.parametrize("fading", [None, net.Fading()])
def test_a_loss_under_reuse_follows_from_the_sinr(fading):
    table = SLOPE if fading is None else STEP
    link = net.TableLink(table, 3 if fading is None else 12, fading)
    network = net.SharedNetwork(net.Placement.line(7, path_loss=4), link, routing="best-path", reuse=3)
    if fading is None:
        assert network.groups == [["0", "3", "6"], ["1", "4"], ["2", "5"]]
    for (tail, head), loss in network.losses.items():
        (group,) = (each for each in network.groups if tail in each)
        assert head not in group
        signal, *others = (10 ** (link.esn0_db / 10) / abs(int(x) - int(head)) ** 4 for x in [tail, *{*group} - {tail}])
        if fading is None:
            assert loss == pytest.approx(table.loss(10 * math.log10(signal / (1 + sum(others)))).value, abs=1e-4)
        else:  # The outage of Rayleigh fading among Rayleigh interferers.
            assert 1 - loss == pytest.approx(
                math.exp(-1 / signal) / math.prod(1 + x / signal for x in others), abs=2e-3
            )
    assert max(map(len, network.groups)) > 1


def test_the_ends_of_a_long_hop_never_send_together():
    network = net.SharedNetwork(
        net.Placement.line(8), net.TableLink(STEP, 12, net.Fading()), routing="best-path", reuse=2
    )
    assert network.groups == [["0", "4"], ["2", "6"]]


def test_reuse_keeps_a_long_line_at_a_third_of_a_packet_a_slot():
    line = net.Placement.line(15, path_loss=4)
    rates = [net.SharedNetwork(line, net.TableLink(STEP, 2), reuse=reuse).cut_bound for reuse in (False, 5, True)]
    assert rates == pytest.approx([1 / 15, 1 / 5, 1 / 3], rel=1e-4)


def test_added_waveforms_have_the_error_rate_of_bpsk_beside_an_interferer_of_random_phase():
    """Node 1 hears node 2 as strongly as node 0. A packet of 8 bits keeps the interferer's phase."""
    link = net.WaveformLink(net.Radio("uncoded", packet_bytes=1, crc=None), 8, floor=0.1)
    network = net.SharedNetwork(net.Placement.line(3, path_loss=8), link, routing="best-path", reuse=2, floor=0.1)
    assert network.groups == [["0", "2"], ["1"]]
    tries = network.simulate(network.packet_code("rlnc", 500), 8, rng=1).sendings[:, 0].sum()

    def arrives(phase):
        return (1 - sum(math.erfc(10**0.4 * (1 + sign * math.cos(phase))) for sign in (1, -1)) / 4) ** 8

    chance = quad(arrives, 0, math.pi)[0] / math.pi
    assert 4000 / tries == pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / tries))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: net.Placement({"a": (0, 1), "b": (2, 2), "c": (0, 1)}), "'a' and 'c' are at the same place"),
        (lambda: net.Placement({"a": (0, 1), "b": (2, 2, 2)}), "same number of coordinates"),
        (lambda: net.Placement.field(2000), "nodes"),
        (lambda: net.Placement.grid(4).with_ends(3), "other than the source"),
        (lambda: net.SharedNetwork(net.Placement.line(2), net.TableLink(STEP, -9)).cut_bound, "'2' is out of reach"),
        (lambda: net.SharedNetwork(net.Topology.line(5), 0.1, reuse=3), "needs an SNR"),
        (lambda: net.SharedNetwork(net.Placement.line(5), with_antennas(), reuse=3), "one antenna"),
        (lambda: net.SharedNetwork(net.Placement.line(5), 0.1), "need a radio link"),
        (lambda: net.SharedNetwork(net.Placement.line(5), net.TableLink(STEP, 1), reuse=2).shares, "interference"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(ValueError, match=words) as refusal:
        make()
    assert "\n" not in str(refusal.value)
