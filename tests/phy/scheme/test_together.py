"""Batches that are decoded together keep the counts that each has alone."""

import numpy as np
import pytest

from softhop import phy


@pytest.mark.parametrize("code", [{"code": "wifi-ldpc", "bits": 972}, {"code": "nr-ldpc", "bits": 500}])
def test_fixed_point_batches(code):
    model = phy.Ber(decoder="min-sum", precision="int8", ebn0_db=1.2, **code)
    sizes = [16, 64, 37]
    together = model.simulate_together([(np.random.default_rng(size), size) for size in sizes])
    for size, outcome in zip(sizes, together, strict=True):
        alone = model.simulate(np.random.default_rng(size), size)
        assert np.array_equal(outcome.bit_errors, alone.bit_errors)
        assert np.array_equal(outcome.measures["iterations_used"][0], alone.measures["iterations_used"][0])
    assert any(outcome.bit_errors.any() for outcome in together)
