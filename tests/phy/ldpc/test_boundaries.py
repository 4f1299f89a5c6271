"""Both sides of each choice in TS 38.212, and min-sum in fixed point against a model in whole numbers."""

import numpy as np
import pytest

from softhop import phy

#: Table 5.3.2-1, in rising order.
SIZES = [
    *range(2, 17), *range(18, 33, 2), *range(36, 65, 4), *range(72, 129, 8), *range(144, 257, 16), *range(288, 385, 32)
]  # fmt: skip


@pytest.mark.parametrize(
    ("second", "first"),
    [
        ((292, 300), (293, 300)),
        ((293, 438), (293, 437)),
        ((670, 1000), (671, 1000)),
        ((3350, 5000), (3350, 4999)),
        ((3824, 5708), (3824, 5707)),
        ((3824, 7680), (3825, 7680)),
        ((3825, 15300), (3825, 15299)),
        ((3840, 15360), (3841, 15364)),
    ],
)
def test_each_boundary_between_the_base_graphs(second, first):
    """Section 7.2.2 takes graph 2 for k <= 292, for k <= 3824 at rates to 0.67, and at rates to 0.25. It holds 3840."""
    assert [phy.nr_ldpc(*sizes).base_graph for sizes in (second, first)] == [2, 1]


@pytest.mark.parametrize(
    ("bits", "lifting"),
    [(1, 2), (12, 2), (13, 3), (180, 30), (181, 32), (192, 32), (193, 26), (512, 64), (513, 72), (560, 72), (561, 64),
     (576, 64), (577, 72), (640, 72), (641, 72), (648, 72), (649, 72), (720, 72), (721, 80), (3520, 352), (3840, 384)],
)  # fmt: skip
def test_graph_2_fills_6_8_9_or_10_blocks(bits, lifting):
    """Section 5.2.2 changes the number after 192, 560 and 640 bits."""
    assert phy.nr_ldpc(bits, 2 * bits, base_graph=2).lifting == lifting


def test_graph_1_takes_the_least_size_that_holds_the_message_in_22_blocks():
    assert len(SIZES) == 51
    for size, following in zip(SIZES[:-1:3], SIZES[1::3], strict=True):
        found = [phy.nr_ldpc(bits, 2 * bits, base_graph=1).lifting for bits in (22 * size, 22 * size + 1)]
        assert found == [size, following]


def min_sum(matrix, levels, offset, iterations, is_layered):
    """The totals of offset min-sum in whole numbers, for inputs so small that nothing saturates."""
    totals = levels.copy()
    rows = [np.flatnonzero(row) for row in matrix]
    replies = [np.zeros((len(levels), len(row)), int) for row in rows]
    for _ in range(iterations):
        seen = totals if is_layered else totals.copy()
        for row, old in zip(rows, replies, strict=True):
            entering = seen[:, row] - old
            for edge in range(len(row)):
                others = np.delete(entering, edge, axis=1)
                new = np.sign(others).prod(axis=1) * np.maximum(np.abs(others).min(axis=1) - offset, 0)
                totals[:, row[edge]] += new - old[:, edge]
                old[:, edge] = new
    return totals


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize(
    ("precision", "scale", "offset", "in_levels"),
    [
        ("int8", 4, 0.12, 0),
        ("int8", 4, 0.125, 1),
        ("int8", 4, 0.3, 1),
        ("int8", 4, 0.4, 2),
        ("int8", 4, 0.625, 3),
        ("int16", 64, 0.1, 6),
        ("int16", 64, 0.2, 13),
        (phy.FixedPoint("int8", 6, 3), 3, 0.5, 2),
        (phy.FixedPoint("int8", 6, 3), 3, 0.45, 1),
    ],
)
def test_the_offset_is_rounded_to_the_nearest_level_and_halves_upward(
    rng, schedule, precision, scale, offset, in_levels
):
    matrix = phy.LdpcCode([[0, 1, 2, 0, -1, 4], [3, -1, 0, 1, 0, 2], [-1, 4, 3, 2, 0, 0]], lifting=5).matrix.toarray()
    levels = rng.integers(-3 * scale, 3 * scale + 1, (40, 30))
    code = phy.LdpcCode(matrix, "min-sum", schedule, 2, offset=offset, precision=precision, stop=None)
    expected = min_sum(matrix, levels, in_levels, 2, schedule == "layered")
    assert np.abs(expected).max() < 16 * scale
    np.testing.assert_array_equal(np.rint(code.decode_soft(levels / scale).columns * scale), expected)
