"""The detectors of multiplexing and the TDL profiles, against whichever Sionna is installed."""

import importlib

import numpy as np
import pytest
import sionna
from sionna.phy import channel, config, mimo

from softhop import net, phy

ON_TORCH = not sionna.__version__.startswith("1.")
framework = importlib.import_module("torch" if ON_TORCH else "tensorflow")
tensor = framework.tensor if ON_TORCH else framework.constant


@pytest.mark.parametrize(("equaliser", "streams"), [("map", 2), ("mmse", 2), ("mmse", 4)])
@pytest.mark.parametrize("sureness", [0, 2])
def test_detectors_give_the_same_llrs(rng, equaliser, streams, sureness):
    def gaussian(*shape):
        return (rng.standard_normal((*shape, 2)) / 2**0.5).astype(np.float32).view(np.complex64)[..., 0]

    uses = 50
    noise = 0.2
    layout = {"transmit_antennas": streams, "antennas": streams, "space_time": "multiplexing", "channel": "rayleigh"}
    modem = {"modulation": "16qam", "labelling": "3gpp", "equaliser": equaliser}
    model = phy.Ber(code="uncoded", bits=uses * streams * 4, **layout, **modem)
    matrices = gaussian(uses, streams, streams) / streams**0.5
    sent = model.send(rng.integers(0, 2, model.bits)).reshape(uses, streams)
    received = (np.einsum("uas,us->ua", matrices, sent) + gaussian(uses, streams) * noise**0.5).astype(np.complex64)
    prior = (sureness * rng.standard_normal((uses, streams, 4))).astype(np.float32)
    heard = phy.Observation(received.reshape(1, -1), np.array(noise / 2), matrices.reshape(1, -1, streams))
    found = model.detector(heard)(prior.reshape(1, -1)).reshape(prior.shape)

    covariance = np.tile(noise * np.eye(streams, dtype=np.complex64), (uses, 1, 1))
    inputs = map(tensor, (received, matrices, covariance, -prior))
    if equaliser == "map":  # This one gives a posteriori values.
        expected = -np.asarray(mimo.MaximumLikelihoodDetector("bit", "app", streams, "qam", 4)(*inputs)) - prior
    else:
        expected = -np.asarray(mimo.MMSEPICDetector("bit", "app", 1, "qam", 4)(*inputs))
    np.testing.assert_allclose(found, expected, atol=0.02, rtol=2e-3)


@pytest.mark.parametrize("name", "ABCDE")
def test_tdl_profiles_fade_their_subcarriers_alike(rng, name):
    """The covariance of two subcarriers' powers follows from all the delays and powers, and the line of sight."""
    config.seed = 1
    count = 20_000
    spread = 100e-9
    spacing = 1 / (64 * spread)  # That makes the delay spread one sample.
    gains, delays = channel.tr38901.TDL(name, spread, 3.5e9)(count, 1, 1.0)
    response = channel.cir_to_ofdm_channel(channel.subcarrier_frequencies(64, spacing), gains, delays)
    theirs = np.abs(np.asarray(response).reshape(count, 64)) ** 2
    ours = net.Fading.of(delay_profile=f"tdl-{name.lower()}", delay_spread=1).open(rng, count).draw(1)[:, 0]
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.03)
    np.testing.assert_allclose(np.cov(ours.T)[32], np.cov(theirs.T)[32], atol=0.12 * theirs.var())
