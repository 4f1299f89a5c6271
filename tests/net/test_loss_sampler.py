"""The parts of the loss sampler: its raised chains, its reach, its weights, and what it allows for unseen."""

import itertools

import networkx as nx
import numpy as np
import pytest
from helpers import assert_rate
from scipy import optimize, stats

from softhop import codes, net
from softhop.experiments.models import Multihop
from softhop.net import sampling

TABLE = net.LinkTable([0, 2], [0.5, 0.01])
RADIO = net.Radio("uncoded", 4)


@pytest.mark.parametrize(
    ("channel", "is_known"),
    [
        (codes.IndependentErasures(0.1), True),
        (codes.GilbertElliott.from_bursts(0.1, 3), True),
        (codes.GilbertElliott(0.1, 0.3, 0.01, 1), False),
        (codes.ErasureTrace([0, 1]), False),
        (net.TableLink(TABLE, 1), True),
        (net.TableLink(TABLE, 1, net.Fading(2)), True),
        (net.TableLink(TABLE, 1, net.Fading(2, doppler=0.1)), False),
        (net.WaveformLink(RADIO, 1), False),
        (net.HarqLink(RADIO, 1), True),
        (net.HarqLink(RADIO, 1, kind="waveform"), False),
    ],
)
@pytest.mark.filterwarnings("ignore:a loss is extrapolated")
def test_which_channels_have_a_known_law(channel, is_known):
    assert (channel.loss_chain() is not None) == is_known


def test_a_channel_is_sampled_only_if_its_own_class_states_its_chain(rng):
    class Silent(codes.IndependentErasures):
        pass

    class Stated(Silent):
        def loss_chain(self):
            return 0.1, 0.1, 0.1

    def drawn(channel):
        code = codes.packet_code("reed-solomon", 8, 8)
        layout = net.Network(net.Topology.line(1), channel).layout(code)
        return sampling.FrequentLosses(layout, code, 1, range(1), range(1), 0).draw(rng, 20_000)

    lost, weights = drawn(Stated(0.1))
    estimates = weights * (lost.sum(axis=(1, 2)) > 8)
    assert estimates.mean() == pytest.approx(stats.binom.sf(8, 16, 0.1), abs=4 * stats.sem(estimates))
    with pytest.raises(ValueError, match="has no loss_chain"):
        drawn(Silent(0.1))


def chain(enter, stay):
    return enter, stay, enter / (enter + 1 - stay)


@pytest.mark.parametrize(("enter", "stay", "loss"), [(0.02, 0.4, 0.3), (0.05, 0.7, 0.65), (0.1, 0.05, 0.2)])
def test_a_raised_chain_is_the_nearest_with_that_loss(enter, stay, loss):
    """Nearest in the rate of relative entropy, which is how large deviations come about."""

    def steps(begins):
        return begins / (1 - loss), 1 - begins / loss

    def divergence(begins):
        pairs = zip(steps(begins), (enter, stay), strict=True)
        return np.dot([1 - loss, loss], [stats.entropy([p, 1 - p], [q, 1 - q]) for p, q in pairs])

    best = optimize.minimize_scalar(divergence, bounds=(1e-6, min(loss, 1 - loss)), options={"xatol": 1e-9}).x
    first = chain(steps(best)[0], stay)[2]
    assert sampling._raised(chain(enter, stay), loss, 1000) == pytest.approx((*steps(best), min(first, loss)))


def sampler(links, h, r, lent=0, sinks=None, blocks=1, counted=range(1), window=range(1), name="rlnc", **options):
    graph = nx.DiGraph([(tail, head, {"erasure": loss, "capacity": width}) for tail, head, loss, width in links])
    network = net.Network(net.Topology(graph, "s", sinks), 0, **options)
    code = codes.packet_code(name, h, r)
    return sampling.FrequentLosses(network.layout(code), code, blocks, counted, window, lent)


def assert_estimated(found, rng, least, exact):
    """The chance of so many losses on the last link is found to within a tenth or so, and without bias."""
    lost, weights = found.draw(rng, 10_000)
    estimates = weights * (lost[:, -1].sum(axis=-1) >= least)
    assert abs(estimates.mean() - exact) <= 4 * stats.sem(estimates) <= 0.5 * exact


@pytest.mark.parametrize(("loss", "h", "r"), [(1e-3, 30, 6), (1e-6, 90, 10), (0.6, 30, 2), (0.3, 10, 90), (0, 30, 2)])
def test_the_sampler_reaches_the_losses_at_which_a_code_fails(rng, loss, h, r):
    found = sampler([("s", "a", 0, 1), ("a", "t", loss, 1)], h, r)
    least = r + 1 if loss < 0.5 else 25  # There, a failure is all but certain.
    assert_estimated(found, rng, least, stats.binom.sf(least - 1, h + r, loss))


@pytest.mark.parametrize("burst", [1, 2, 10])
def test_the_sampler_finds_bursts_that_almost_never_begin(rng, burst):
    begins = 1e-9 / burst
    assert_estimated(sampler([("s", "t", 1e-9, 1)], 30, 10, burst=burst), rng, 1, 1e-9 + 39 * begins)


def pattern_chance(lost, enter, stay, first, before=None):
    chances = [first if before is None else (enter, stay)[before], *((enter, stay)[each] for each in lost[:-1])]
    return np.prod([chance if each else 1 - chance for each, chance in zip(lost, chances, strict=True)])


@pytest.mark.parametrize("window", [range(2), range(1, 3)])
def test_a_weight_is_the_true_probability_over_the_samplers(rng, window):
    """Three blocks of three slots on one bursty link, of which the middle one is counted."""
    found = sampler([("s", "t", 0.05, 1)], 2, 1, blocks=3, counted=range(1, 2), window=window, burst=2)
    levels = found._chances[0]
    plain = np.eye(1, len(levels))

    def under(lost, regimes):
        chance = 1
        for block, table in enumerate(regimes):
            before = lost[3 * block - 1] if block else None
            chance *= table @ [pattern_chance(lost[3 * block : 3 * block + 3], *each, before) for each in levels]
        return np.mean(chance)

    def drawn(lost):
        tables = [found._in_counted if n == 1 else found._around if n in window else plain for n in range(3)]
        tables = np.broadcast_arrays(*tables)
        return 0.1 * under(lost, [plain] * 3) + 0.9 * under(lost, tables)

    lost, weights = found.draw(rng, 20_000)
    patterns = lost[:, 0].astype(int)
    assert weights[:40] == pytest.approx([under(each, [plain] * 3) / drawn(each) for each in patterns[:40]])
    every = np.array(list(itertools.product((0, 1), repeat=9)))
    expected = np.array([drawn(each) for each in every]) @ every
    for count, chance in zip(patterns.sum(axis=0), expected, strict=True):
        assert_rate(count, 20_000, chance)


def with_losses(counts, slots, offset=0):
    """One trial in which each unit of capacity loses so many of the slots that follow `offset`."""
    lost = np.ones((1, len(counts), offset + slots + 3), bool)
    lost[0, :, offset : offset + slots] = np.arange(slots) < np.c_[counts]
    return lost


@pytest.mark.parametrize(
    ("losses", "options", "spare"),
    [
        ([1, 3], {}, 1),
        ([4, 2], {}, 0),
        ([0, 5], {}, None),
        ([0, 5], {"lent": 2}, 1),
        ([2, 1], {"forwarding": "a"}, 1),  # 8 pass the first link, and 7.2 of them the second.
        ([2, 1], {"name": "reed-solomon"}, 1),
    ],
)
def test_dependent_coefficients_on_a_line(losses, options, spare):
    found = sampler([("s", "a", 0.1, 1), ("a", "t", 0.1, 1)], 6, 4, blocks=3, **options)
    assert found.dependence(with_losses(losses, 10, 10), 1, 16) == (0 if spare is None else 16.0 ** -(spare + 1))


def test_dependent_coefficients_follow_the_poorest_sink_and_the_source():
    fork = sampler([("s", "t", 0.1, 2), ("s", "u", 0.1, 2)], 6, 4)
    assert fork.dependence(with_losses([1, 0, 2, 1], 5), 0, 2) == 2.0**-2
    links = [("s", "a", 0.1, 1), ("a", "b", 0.1, 1), ("a", "c", 0.1, 1), ("b", "t", 0.1, 1), ("c", "t", 0.1, 1)]
    assert sampler(links, 6, 4).dependence(with_losses([2, 0, 0, 0, 0], 10), 0, 2) == 2.0**-3


@pytest.mark.parametrize(
    ("values", "counted", "window", "lent"),
    [
        ({}, range(1), range(1), 0),
        ({"topology": "butterfly", "r": 5, "warmup": 2, "deadline": 1}, range(2, 4), range(1, 4), 0),
        ({"hops": 1, "link_capacity": "0>1=4", "packet_code": "reed-solomon"}, range(2), range(2), 0),
        ({"timing": "slot", "warmup": 4, "deadline": 2}, range(4, 5), range(3, 7), 0),
        ({"packet_code": "mixed", "mu": 3, "memory": 3, "warmup": 5, "deadline": 2}, range(5, 6), range(3, 8), 6),
        ({"packet_code": "mixed", "warmup": 0, "deadline": 1}, range(1, 2), range(3), 2),
        ({"packet_code": "mixed", "warmup": 3, "deadline": 0}, range(3, 4), range(2, 4), 0),
        ({"packet_code": "mixed", "memory": 1, "burst": 2, "warmup": 3}, range(3, 4), range(2, 4), 0),
    ],
)
def test_the_model_raises_the_blocks_that_decide_the_counted_ones(values, counted, window, lent):
    found = Multihop(**{"h": 6, "r": 4, "erasure": 0.01, "sampling": "importance"} | values)._sampler
    assert (found._counted, found._window, found._lent) == (counted, window, lent)


@pytest.mark.parametrize("code", ["lt", "expander"])
def test_a_random_code_is_sampled_only_where_losses_outweigh_its_own_choices(code):
    """The border is a loss of 2 r / (h q) on the worst link."""

    def prepared(loss):
        graph = nx.DiGraph([("s", "a", {"erasure": loss}), ("a", "t", {"erasure": 1e-4})])
        field = {"q": 2} if code == "expander" else {}
        Multihop(packet_code=code, topology=graph, erasure=0, h=64, r=28, sampling="importance", **field).prepare(1)

    prepared(0.44)
    with pytest.raises(ValueError, match=f"sampling = 'importance'.*loss of 0.43, {code} fails by its own"):
        prepared(0.43)


def test_only_a_block_that_arrived_may_hide_a_failure(rng):
    model = Multihop(h=6, r=2, q=16, topology="y", erasure=0.1, sampling="importance")
    outcome = model.simulate(np.random.default_rng(3), 300)
    lost, weights = model._sampler.draw(np.random.default_rng(3), 300)
    spare = 2 - lost.sum(axis=2).max(axis=1)
    failed = outcome.frame_errors[:, 0]
    assert failed[spare < 0].all() and 0.1 < failed.mean() < 0.9
    assert outcome.unseen[:, 0] == pytest.approx(~failed * 16.0 ** -(spare + 1))
    assert outcome.weights == pytest.approx(weights)
