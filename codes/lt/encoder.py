"""The LT encoder."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.jit import kernel
from ...core.streams import Rng, generator
from ..algebra.splitmix import word_at
from ..packets import checksums, wire
from ..xor import sparse
from .packets import Packet, Part
from .soliton import MAX_K, checked_distribution, robust_soliton

_DEFAULT_PACKET_BYTES = 1400


def cumulative(distribution: Array) -> Array:
    """Running sums that end above 1, so that no rounding can carry a draw past the highest degree."""
    sums = np.cumsum(distribution[: np.flatnonzero(distribution)[-1] + 1])
    sums[-1] = 2
    return sums


@kernel
def draw_packets(key: np.uint64, first: int, sums: Array, seeds: Array, degrees: Array) -> None:
    """The seed and the degree of each of a source's packets from number `first` on."""
    for index in range(len(seeds)):
        seeds[index] = word_at(key, first + index)
        uniform = (word_at(seeds[index], -1) >> np.uint64(11)) * 2.0**-53
        degree = 1
        while uniform >= sums[degree]:
            degree += 1
        degrees[index] = degree


class Encoder:
    """An LT fountain (Luby, 2002): an endless iterator of packets, each the XOR of a few source packets.

    Args:
        data: The bytes to send.
        packet_bytes: The length of a payload. By default the least that holds the message in `k`, or else 1400.
        k: The number of source packets, at most 2**20. By default, as few as hold the message.
        distribution: The probability of each degree from 0, of length up to k + 1; by default `robust_soliton(k)`.
        rng: A generator or a seed. Encoders of one message with different seeds can feed one decoder.
        stream: The identity in the packets, below 2**64; by default a hash of the message.

    Example:
        >>> from softhop import codes
        >>> encoder, decoder = codes.lt.Encoder(b"any bytes at all", k=4, rng=1), codes.lt.Decoder()
        >>> while not decoder.complete:
        ...     decoder.add(next(encoder))
        >>> decoder.data()
        b'any bytes at all'
    """

    def __init__(
        self,
        data: wire.Data,
        packet_bytes: int | None = None,
        *,
        k: int | None = None,
        distribution: ArrayLike | None = None,
        rng: Rng = None,
        stream: int | None = None,
    ) -> None:
        length = wire.as_bytes("data", data).size
        if k is None:
            packet_bytes = _DEFAULT_PACKET_BYTES if packet_bytes is None else packet_bytes
            k = max(-(-length // checks.integer("packet_bytes", packet_bytes, 1, wire.MAX_PAYLOAD_BYTES)), 1)
        #: The number of source packets.
        self.k = checks.integer("k", k, 1, MAX_K)
        checks.integer(f"the length of data, in {self.k:,} packets,", length, 0, self.k * wire.MAX_PAYLOAD_BYTES)
        degrees = robust_soliton(self.k) if distribution is None else distribution
        self._sums = cumulative(checked_distribution("distribution", degrees, self.k))
        self._packets = wire.split(data, -(-length // self.k) if packet_bytes is None else packet_bytes, self.k)
        #: The length of a payload.
        self.packet_bytes: int = self._packets.shape[1]
        #: The identity in the packets.
        self.stream = wire.identity(data) if stream is None else wire.stream_number(stream)
        # With the identity mixed in, two sources that are given the same seed still draw independently.
        self._key = generator(rng).integers(2**64, dtype=np.uint64) ^ np.uint64(self.stream)
        self._message = self.stream, length, checksums.of_data(data)
        self._scratch = sparse.CheckList()
        self._sent = 0

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> bytes:
        return self.packets(1)[0]

    def packets(self, count: int) -> list[bytes]:
        """The next packets, ready to send.

        Args:
            count: How many. Together they may take at most 1 GiB.
        """
        count = checks.integer("count", count, 0, wire.MAX_MEMORY // (self.packet_bytes + 100))
        seeds = np.empty(count, np.uint64)
        degrees = np.empty(count, np.int64)
        draw_packets(self._key, self._sent, self._sums, seeds, degrees)
        payloads = self._scratch.encode(self._packets, seeds, degrees)
        self._sent += count
        return [
            Packet(self.stream, self.k, (Part(*self._message, seed, degree),), payload.tobytes()).pack()
            for seed, degree, payload in zip(seeds.tolist(), degrees.tolist(), payloads, strict=True)
        ]
