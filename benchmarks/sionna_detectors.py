"""Our detectors and Sionna 2's in turn, on the same input, in Mbit/s as JSON. It runs in Sionna's own environment."""

import json

import harness
import numpy as np
import torch
from sionna.phy import mimo

from softhop import phy

USES = 4096


def speeds(equaliser, streams, peer):
    rng = np.random.default_rng(0)
    layout = {"transmit_antennas": streams, "antennas": streams, "space_time": "multiplexing", "channel": "rayleigh"}
    modem = {"modulation": "16qam", "labelling": "3gpp", "equaliser": equaliser}
    model = phy.Ber(code="uncoded", bits=64 * streams * 4, esn0_db=15, **layout, **modem)
    heard = model.observe(model.send(rng.integers(0, 2, (USES // 64, model.bits))), model.link, rng)
    prior = rng.standard_normal((USES // 64, model.bits), np.float32)
    inputs = (
        torch.tensor(heard.received.astype(np.complex64).reshape(USES, streams)),
        torch.tensor(heard.gain.reshape(USES, streams, streams)),
        torch.eye(streams, dtype=torch.complex64).repeat(USES, 1, 1) * float(2 * heard.noise_variance),
        torch.tensor(-prior.reshape(USES, streams, 4)),
    )
    with torch.inference_mode():
        seconds = harness.in_turn(lambda: model.detector(heard)(prior), lambda: peer(*inputs), rounds=5)
    return [prior.size / each / 1e6 for each in seconds]


if __name__ == "__main__":
    torch.set_num_threads(1)
    found = {
        "2 x 2 16-QAM by MAP, with priors": speeds("map", 2, mimo.MaximumLikelihoodDetector("bit", "app", 2, "qam", 4)),
        "4 x 4 16-QAM by MMSE, with priors": speeds("mmse", 4, mimo.MMSEPICDetector("bit", "app", 1, "qam", 4)),
    }
    print(json.dumps(found))
