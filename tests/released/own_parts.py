"""A program of a user's, as written for 0.2.0. The stored files hold digests of it, so it is never edited."""

import numpy as np

from softhop import phy, sim
from softhop.phy import relays


class Twice(phy.Code):
    def encode(self, bits):
        return np.repeat(bits, 2, axis=-1)

    def decode(self, llr):
        return (llr[..., ::2] + llr[..., 1::2] < 0).astype(np.uint8)


class Clipped(phy.Ber):
    bits: int = 30
    antennas: int = 2

    def transmit(self, word, channel, rng):
        return sum(np.clip(phy.Ber.transmit(self, word, channel, rng), -2, 2) for _ in range(self.antennas))


class Hard(relays.Relay):
    def decide(self, llr):
        return super().decide(np.sign(llr))


class TwoLevels(phy.Rician):
    def gains(self, shape, rng):
        return np.where(rng.random((*shape[:-1], 1)) < 0.5, 0.2, 1.4).astype(np.float32)


class OwnLink(relays.Cooperative):
    def link(self, esn0_db):
        return TwoLevels(esn0_db, k_factor=0)


SCHEME = phy.Scheme(code="5, 7", bits=20)


def through_a_scheme(rng, trials, esn0_db):
    sent = rng.integers(0, 2, (trials, SCHEME.bits), dtype=np.uint8)
    return sim.Outcome.compare(sent, SCHEME.carry(sent, phy.Awgn(esn0_db), rng).bits)


RUNS = {
    "code": (phy.Ber, {"code": Twice(), "bits": 10}),
    "transmit": (Clipped, {"code": "5, 7", "ebn0_db": -1}),
    "decide": (Hard, {"code": "5, 7", "bits": 20, "ebn0_db": 5}),
    "gains": (OwnLink, {"bits": 20, "chain": 4, "ebn0_db": 5}),
    "function": (through_a_scheme, {"esn0_db": -2}),
}


def run(case, frames=96, **options):
    return sim.run(*RUNS[case], errors=None, max_frames=frames, seed=5, workers=1, **options)
