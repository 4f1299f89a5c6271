"""The algebra of densities on erasures and on two-point channels, where it has closed forms."""

import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats

from softhop import exit, phy
from softhop.exit import densities, protographs


def erasures(share):
    return share * densities.ERASED + (1 - share) * densities.CERTAIN


def flips(magnitude):
    return densities.of_magnitudes(np.array([magnitude]), np.ones(1))


def entropy_of_flips(chance):
    return stats.entropy([chance, 1 - chance], base=2)


@pytest.mark.parametrize("count", [0, 1, 2, 5, 6])
def test_a_check_of_so_many_bits(count):
    assert densities.entropy(densities.box_power(erasures(0.2), count)) == pytest.approx(1 - 0.8**count, abs=1e-7)
    odd = (1 - np.tanh(2.6 / 2) ** count) / 2
    assert densities.entropy(densities.box_power(flips(2.6), count)) == pytest.approx(entropy_of_flips(odd), abs=2e-3)


def test_a_sum_of_llrs_on_the_grid_is_exact():
    first, second = flips(1.0), flips(2.5)
    same = special.expit(1) * special.expit(2.5) + special.expit(-1) * special.expit(-2.5)
    found = densities.restored(densities.transform(first) * densities.transform(second))
    assert found == pytest.approx(same * flips(3.5) + (1 - same) * flips(1.5), abs=1e-9)
    beyond = densities.transform(flips(20.0)) * densities.transform(erasures(0.3) * 0.5 + flips(10.0) * 0.5)
    assert densities.restored(beyond)[[80, -1]] == pytest.approx([0.15, 0.85], abs=0.02)


@pytest.mark.parametrize("sigma", [0.3, 2.2, 7])
def test_a_gaussian_density_has_the_information_j(sigma):
    assert 1 - densities.entropy(densities.gaussian(sigma)) == pytest.approx(exit.j(sigma), abs=1e-5)


def test_measured_magnitudes_keep_their_entropy(rng):
    llr = rng.uniform(-3, 3, 100_000).astype(np.float32)
    found = densities.entropy(densities.measured(np.append(llr, [90, -np.inf]), None))
    assert found == pytest.approx(entropy_of_flips(special.expit(llr)).sum() / 100_002, abs=1e-4)


@pytest.mark.parametrize(
    ("magnitude", "count", "wrong", "expected"),
    [(9.1, 100, 20, np.log(4)), (0.3, 100, 1, np.log(99)), (5.1, 20, 0, 5.125), (0.6, 20, 0, np.log(21))],
)
def test_a_magnitude_is_replaced_by_what_its_errors_bear_out(magnitude, count, wrong, expected):
    """Without errors it is believed, and is at least what so many right bits show."""
    bits = np.arange(count, dtype=np.uint8) % 2
    llr = np.float32(magnitude) * (1 - 2.0 * bits) * np.where(np.arange(count) < wrong, -1, 1)
    assert densities.measured(llr, bits) == pytest.approx(flips(expected), abs=1e-6)


BASE = np.array([[1, 2, 0, 1, 0], [0, 3, 1, 1, 1], [1, 1, 2, 0, 2]])
IS_SENT = np.array([1, 0, 1, 1, 1], bool)


def erased_after(erasure, iterations):
    """The share of the bits still erased after each iteration, following every edge of BASE in plain loops."""
    edges = [place for place in np.ndindex(BASE.shape) for _ in range(BASE[place])]
    own = np.where(IS_SENT, erasure, 1)
    others = [
        [[m for m, b in enumerate(edges) if m != n and a[end] == b[end]] for n, a in enumerate(edges)] for end in (0, 1)
    ]
    back = [1.0] * len(edges)
    for _ in range(iterations):
        forth = [own[bit] * np.prod([back[m] for m in rest]) for (_, bit), rest in zip(edges, others[1], strict=True)]
        back = [1 - np.prod([1 - forth[m] for m in rest]) for rest in others[0]]
        yield np.mean(
            [own[bit] * np.prod([x for x, edge in zip(back, edges, strict=True) if edge[1] == bit]) for bit in range(5)]
        )


def test_densities_follow_every_edge_of_a_punctured_protograph():
    found = protographs.density_entropies(BASE, np.where(IS_SENT[:, None], erasures(0.35), densities.ERASED))
    assert [each.mean() for each in itertools.islice(found, 4)] == pytest.approx(list(erased_after(0.35, 4)), abs=1e-9)


def test_a_punctured_code_stands_for_its_protograph_on_erasures():
    """The last block is punctured and in one check, which it makes useless. What is left is the (3, 6) ensemble."""
    base = np.arange(28).reshape(4, 7) ** 2 % 5
    base[1:, -1] = -1
    found = exit.protograph_threshold(phy.LdpcCode(base, lifting=5, punctured=range(30, 35)), channel="bec")
    exact = optimize.minimize_scalar(lambda x: x / (1 - (1 - x) ** 5) ** 2, bounds=(0.1, 0.9)).fun
    assert found == pytest.approx(exact, abs=1e-4)


def lifted(**options):
    return phy.LdpcCode([[0, 1, 2, 0], [1, 0, 0, 2]], lifting=3, **options)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((lifted(shortened=[0]),), "unshortened"),
        ((lifted(), [1]), "without punctured"),
        ((lifted(punctured=[3, 4]),), "whole blocks punctured"),
        (([3, 3],), "two axes"),
        ((np.zeros((0, 2), int),), "two axes"),
        (([[3, 3, 3], [0, 0, 0]],), "every row and column"),
        (([[5000, 5001]],), "edges must be between 1 and 10,000,"),
        (([[3, 3]], [0]), "between 0 and 1, got 1"),
    ],
)
def test_bad_protographs(arguments, words):
    with pytest.raises(ValueError, match=words):
        exit.protograph_threshold(*arguments)


def test_nodes_of_degree_one_pass_on_the_channel_with_its_interval():
    detector = exit.Curve("", [0, 1], [0.3, 0.7], [0.2, 0.6], [0.35, 0.75])
    found = exit.variable_curve(1, detector, [0, 0.5])
    assert [*found.extrinsic, *found.low, *found.high] == pytest.approx([0.3, 0.5, 0.2, 0.4, 0.35, 0.55], abs=1e-6)
    with pytest.raises(ValueError, match="channel must be between 0 and 1,"):
        exit.variable_curve(3, 1.5)
    with pytest.raises(ValueError, match="degrees must be between 1 and 1,000,"):
        exit.check_curve(0)
