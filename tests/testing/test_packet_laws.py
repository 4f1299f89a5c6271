"""Every registered packet code obeys the laws, and the laws catch planted faults."""

import numpy as np
import pytest

from softhop import codes, testing
from softhop.codes.catalogue import PACKET_CODES


@pytest.mark.parametrize("name", PACKET_CODES.names())
def test_every_registered_code_obeys_the_laws(name):
    testing.check_packet_code(codes.packet_code(name, h=24, r=24))


class Repeat(codes.BlockCode):
    label_bytes = 1

    def encode(self, block, numbers, rng):
        return np.column_stack([numbers % self.h, block[numbers % self.h]])

    def decode(self, rows):
        labels, places = np.unique(rows[:, 0], return_index=True)
        return rows[places, 1:] if len(labels) == self.h else None


class TrustsTheOrder(Repeat):
    def decode(self, rows):
        return rows[: self.h, 1:] if len(set(rows[:, 0])) == self.h else None


class Peeks(Repeat):
    def encode(self, block, numbers, rng):
        self._block = block
        return super().encode(block, numbers, rng)

    def decode(self, rows):
        return self._block


class NeverDecodes(Repeat):
    def decode(self, rows):
        return None


class Unseeded(Repeat):
    def encode(self, block, numbers, rng):
        return super().encode(block, np.random.default_rng().permutation(numbers), rng)


class Understates(Repeat):
    header_bytes = 1


class RecodesLabelsAway(Repeat):
    def recode(self, rows, count, rng):
        return rows[:1]


def test_a_sound_code_of_the_users_passes():
    testing.check_packet_code(Repeat(4, 4))
    with pytest.raises(ValueError, match="code must be an instance"):
        testing.check_packet_code(Repeat)


@pytest.mark.parametrize(
    ("faulty", "fault"),
    [
        (TrustsTheOrder, "reordered packets raised ValueError: .* other bytes than were sent"),
        (Peeks, "share something besides packets"),
        (NeverDecodes, "none of 12 blocks is decoded without loss$"),
        (Unseeded, "the same seed gives other packets"),
        (Understates, "longer than header_bytes"),
        (RecodesLabelsAway, "decoded without loss through a recoder"),
    ],
)
def test_a_planted_fault_is_named(faulty, fault):
    with pytest.raises(AssertionError, match=fault):
        testing.check_packet_code(faulty(4, 4))
