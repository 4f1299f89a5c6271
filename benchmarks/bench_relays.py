"""The relay, two-way and HARQ models against `ber`, for the same number of decodings, on one core."""

import time

import harness
import numpy as np

from softhop import phy, sim
from softhop.phy import relays

LINK = {"code": "171, 133", "bits": 1024, "crc": 16, "channel": "block-rayleigh", "esn0_db": 0}
SOFT = {"decoder": "map"}


def seconds_a_trial(*models):
    """The least process time of each model's batch, taking turns so that the host's drift falls on all alike."""
    rng, best = np.random.default_rng(0), np.full(len(models), np.inf)
    for _ in range(25):
        for index, model in enumerate(models):
            began = time.process_time()
            model.simulate(rng, model.batch_size())
            best[index] = min(best[index], (time.process_time() - began) / model.batch_size())
    return best


def compare(work, model, decodings):
    plain = phy.Ber(
        **{name: getattr(model, name) for name in phy.Scheme.declarations()}, channel=model.channel, esn0_db=0
    )
    ours, theirs = 1024 / seconds_a_trial(model, plain) / 1e6
    harness.against(work, ours * decodings, "ber", theirs, "Mbit/s", 0.6)


def mean(model, name):
    return float(np.mean(model.simulate(np.random.default_rng(1), 4096).measures[name].numerator))


def main():
    sim.run(phy.Ber, max_frames=16, workers=1)  # A run sets up the allocator, as it would for these models.
    harness.heading("Relays and HARQ: decoded bits, 171, 133 in block fading")
    for protocol, decodings in {"direct": 1, "amplify": 1, "decode": 2, "selective": 2, "coded": 2}.items():
        compare(f"relay, {protocol}", relays.Relay(protocol=protocol, **LINK), decodings)
    compare("relay, soft, with map at both", relays.Relay(protocol="soft", **LINK, **SOFT), 2)
    compare("relay, amplify, 4 relays", relays.Relay(relays=4, **LINK), 1)
    failing = float(np.mean(phy.Ber(**LINK).simulate(np.random.default_rng(1), 4096).frame_errors))
    compare("relay, incremental", relays.Relay(protocol="incremental", **LINK), 1 + 2 * failing)
    for protocol, decodings in {"four-slot": 4, "xor": 4, "physical": 3, "analog": 2}.items():
        compare(f"two-way, {protocol}", relays.TwoWay(protocol=protocol, **LINK), decodings)
    for combining in ("none", "chase", "incremental"):
        model = relays.Harq(combining=combining, puncture="101; 110", **LINK)
        compare(f"harq, {combining}", model, mean(model, "mean_rounds"))

    few, many = seconds_a_trial(*(relays.Relay(protocol="selective", relays=count, **LINK) for count in (3, 15)))
    harness.alone("time per decoding with 15 relays, relative to 3", many / 16 / (few / 4), "times", at_most=1.2)
    few, many = seconds_a_trial(*(relays.Harq(rounds=count, **LINK | {"esn0_db": -30}) for count in (4, 16)))
    harness.alone("time per round with 16 rounds, relative to 4", many / 16 / (few / 4), "times", at_most=1.2)
