"""A scheme simulates the model that the manual and the standards state."""

import math

import numpy as np
import pytest
from helpers import ROOT

from softhop import phy, sim
from softhop.phy import relays


@pytest.mark.parametrize(
    ("bits", "crc", "length", "graph"),
    [(3824, 16, 7680, 2), (3825, None, 7680, 1), (3824, 24, 7680, 1), (292, 16, 320, 2), (293, 16, 320, 1)],
)
def test_the_base_graph_goes_by_the_payload_without_its_crc(bits, crc, length, graph):
    assert phy.Ber(code="nr-ldpc", bits=bits, crc=crc, length=length).built.base_graph == graph


def test_the_base_graph_may_be_chosen():
    assert phy.Ber(code="nr-ldpc", bits=100, base_graph=1).built.base_graph == 1


@pytest.mark.parametrize(
    "values",
    [
        {"bits": 25, "modulation": "256qam"},
        {"bits": 9, "modulation": "16qam", "labelling": "3gpp"},
        {"bits": 8, "modulation": "16qam", "taps": "proakis-b"},
    ],
)
def test_ebn0_counts_the_energy_of_the_symbols_that_are_sent(rng, values):
    model = phy.Ber(code="uncoded", ebn0_db=10, **values)
    energy = (np.abs(model.send(rng.integers(0, 2, (200_000, model.bits)))) ** 2).sum(axis=1).mean(dtype=float)
    assert abs(energy / model.symbols - 1) > 0.05
    assert energy / (2 * model.link.noise_variance) / model.bits == pytest.approx(10, rel=0.004)


def test_only_points_whose_energy_was_miscounted_get_another_fingerprint():
    values = {"code": "uncoded", "modulation": "256qam"}
    assert phy.Ber(**values, bits=25).fingerprint() != phy.Ber(**values, bits=24).fingerprint()
    assert phy.Ber(**values, bits=25, esn0_db=3).fingerprint() == phy.Ber(**values, bits=24).fingerprint()


def test_the_outage_is_a_bound_only_for_long_coded_frames():
    fading = {"channel": "block-rayleigh", "ebn0_db": 20}
    with pytest.warns(match="no outage limit"):
        assert math.isnan(phy.limits_of(phy.Ber(code="uncoded", bits=200, **fading))["fer_outage_bound"])
    short, long = (phy.limits_of(phy.Ber(bits=bits, termination="tail-biting", **fading)) for bits in (99, 100))
    assert math.isnan(short["fer_outage_bound"])
    assert short["fer_outage_approximation"] == long["fer_outage_bound"]
    # One uncoded bit is lost about a quarter as often as its fade is in outage.
    one = sim.run(relays.Harq, {"code": "uncoded", "bits": 1, "rounds": 1, **fading}, workers=1)[0]
    assert one["fer_high"] < one["fer_outage_approximation"] / 2
    assert math.isnan(one["fer_outage_bound"])


def test_a_length_punctures_the_last_columns_of_a_matrix_file():
    path = str(ROOT / "tests" / "formats" / "matrix.alist")
    whole = phy.LdpcCode(path)
    code = phy.Ber(code=path, length=whole.coded_bits - 1).built
    assert code.punctured.tolist() == [whole.coded_bits - 1]


def test_an_error_names_the_argument_that_was_typed(cli):
    assert "length must be between 2 and 65,536, got 1048576" in cli("ber", "--code", "polar", "--length", 2**20).err
