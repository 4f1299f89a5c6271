"""Graphs without short cycles, against NetworkX and against counting cycles one by one."""

import itertools

import networkx as nx
import numpy as np
import pytest

from softhop import phy
from softhop.exit.design import graphs


def tanner(graph):
    return nx.Graph(zip(graph.rows.tolist(), (-1 - graph.columns).tolist(), strict=True))


def closed_cycles(shifts, row, column, lifting, blocks):
    """For each shift of the new block, the cycles through it and so many rows whose shifts add up to nothing."""
    counts = np.zeros(lifting, int)
    for rows in itertools.permutations(set(range(shifts.shape[0])) - {row}, blocks - 1):
        for columns in itertools.permutations(set(range(shifts.shape[1])) - {column}, blocks - 1):
            added = shifts[[row, *rows], [*columns, column]]
            taken = shifts[rows, columns]
            if min(*added, *taken) >= 0:
                counts[(added.sum() - taken.sum()) % lifting] += 1
    return counts


@pytest.mark.parametrize("seed", range(3))
def test_the_cycles_that_a_shift_would_close(seed):
    rng = np.random.default_rng(seed)
    shifts = np.where(rng.random((4, 6)) < 0.75, rng.integers(0, 11, (4, 6)), -1)
    shifts[1, 2] = -1
    fours, sixes = graphs._closing_shifts(shifts, 1, 2, 11)
    assert fours.tolist() == closed_cycles(shifts, 1, 2, 11, 2).tolist()
    assert sixes[fours == 0].tolist() == closed_cycles(shifts, 1, 2, 11, 3)[fours == 0].tolist()
    assert sixes[fours == 0].any()


def test_the_parity_blocks_are_those_of_wifi(rng):
    graph = graphs.by_lifting(np.full(12, 3), 12, 27, rng)
    assert graph.base[:, 12:].tolist() == phy.wifi_ldpc(324, 648).base[:, 12:].tolist()
    assert np.ptp((graph.base[:, :12] >= 0).sum(axis=1)) <= 1


def test_a_base_matrix_may_have_short_cycles_but_its_lifting_may_not(rng):
    assert nx.girth(tanner(graphs.by_lifting(np.full(5, 4), 4, 23, rng))) >= 6
    assert graphs.by_lifting(np.full(5, 4), 4, 2, rng) is None
    assert graphs.by_lifting(np.full(5, 5), 4, 23, rng) is None


def test_a_sparse_graph_is_grown_without_six_cycles_and_with_even_checks(rng):
    graph = graphs.by_edge_growth(np.full(200, 3), 600, rng)
    assert np.bincount(graph.rows).tolist() == [2] + [3] * 599
    assert nx.girth(tanner(graph).subgraph([*range(600), *range(-195, 0), *range(-800, -200)])) >= 10


@pytest.mark.parametrize("seed", range(4))
def test_a_tight_graph_has_no_four_cycles_and_nearly_even_checks(seed):
    graph = graphs.by_edge_growth(np.full(60, 3), 30, np.random.default_rng(seed))
    assert nx.girth(tanner(graph)) == 6
    assert np.bincount(graph.columns).tolist() == [3] * 60 + [2] * 29 + [1]
    assert np.abs(np.bincount(graph.rows) - 8).max() <= 2


@pytest.mark.parametrize(("visits", "reach"), [(0, 1), (10**6, 99)])
def test_distances_from_a_bits_check(rng, visits, reach):
    """They count the other bits on the way. Those at distance 1 are marked however few visits are left."""
    columns = [rng.choice(40, 2, replace=False) for _ in range(45)]
    members = np.full((40, 12), -1, np.int32)
    counts = np.zeros(40, np.int32)
    for bit, rows in enumerate(columns):
        members[rows, counts[rows]] = bit
        counts[rows] += 1
    marks = np.full((40, 2), -1, np.int32)
    start = columns[7][0]
    placed = np.concatenate(columns).astype(np.int32)
    graphs._mark(start, 7, visits, np.arange(0, 92, 2), placed, members, counts, marks, np.empty(41, np.int32))
    others = nx.Graph(map(tuple, columns[:7] + columns[8:]))
    expected = nx.single_source_shortest_path_length(others, start, reach)
    assert {check: distance for check, (bit, distance) in enumerate(marks) if bit == 7} == expected
    assert len(expected) > 1
    assert visits or len(nx.node_connected_component(others, start)) > len(expected)
