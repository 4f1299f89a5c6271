"""The quick ways to move bits and LLRs about, against NumPy's indexing."""

import numpy as np
import pytest

from softhop.phy import redundancy
from softhop.phy.lanes import layout


@pytest.mark.parametrize("frames", [3, 16, 150])
@pytest.mark.parametrize("rising", [True, False])
def test_picking_bits_and_adding_llrs_back(rng, frames, rising):
    words = rng.integers(0, 2, (frames, 9001), dtype=np.uint8)
    positions = rng.choice(9001, 5000, replace=False)
    positions = np.sort(positions) if rising else positions
    np.testing.assert_array_equal(layout.picked([words], positions), words[:, positions])
    np.testing.assert_array_equal(layout.picked(np.split(words, [7], axis=1), positions), words[:, positions])

    total = rng.normal(size=(2 * frames, 9001)).astype(np.float32)
    llr = rng.normal(size=(frames, 5000)).astype(np.float32)
    rows = rng.permutation(2 * frames)[:frames]
    wanted = total.copy()
    wanted[rows[:, None], positions] += llr
    total[rows[1], positions[9]] = wanted[rows[1], positions[9]] = np.inf
    llr[1, 9] = -np.inf
    redundancy.add_at(total, positions, llr, rows)
    np.testing.assert_array_equal(total, wanted)
