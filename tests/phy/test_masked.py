"""The masked values of an array of LLRs are erasures, and no other argument passes over a mask."""

import numpy as np
import pytest

from softhop import phy

CODE = phy.ConvolutionalCode("5, 7")
SHUFFLE = phy.Interleaver.random(132)

TAKERS = {
    "viterbi": CODE.decode,
    "int8": phy.ConvolutionalCode("5, 7", precision="int8").decode,
    "bcjr": lambda llr: phy.bcjr(CODE, llr).posterior,
    "prior": lambda llr: phy.bcjr(CODE, np.ones((2, 268)), prior=llr).posterior,
    "turbo": phy.lte_turbo(40).decode,
    "matched": phy.lte_turbo(40, 132).decode,
    "ldpc": phy.nr_ldpc(40, 132).decode,
    "polar": phy.nr_polar(40, 132).decode,
    "scheme": lambda llr: phy.Scheme(code="5, 7", bits=64).decide(llr).bits,
    "rows": lambda llr: CODE.decode(list(llr)),
    "interleaved": lambda llr: CODE.decode(SHUFFLE.interleave(llr)),
}


@pytest.mark.parametrize("dtype", [float, np.int8])
@pytest.mark.parametrize("name", TAKERS)
def test_masked_llrs_are_erasures(name, dtype, rng):
    values = rng.normal(0, 8, (2, 132)).astype(dtype)
    mask = rng.random(values.shape) < 0.3
    hidden = np.ma.masked_array(np.where(mask, np.nan if dtype is float else 100, values).astype(dtype), mask)
    assert (TAKERS[name](hidden) == TAKERS[name](values * ~mask)).all()


def test_a_mask_on_bits_is_refused_unless_it_hides_nothing():
    with pytest.raises(ValueError, match="bits must have no masked values"):
        CODE.encode(np.ma.masked_array([1, 0, 1], [0, 1, 0]))
    assert (CODE.encode(np.ma.masked_array([1, 0, 1])) == CODE.encode([1, 0, 1])).all()
