"""The one form that every chunked code takes: nodes, each a set of packets with equations on them."""

import functools
import hashlib

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..algebra.fields import Field
from ..packets import blocks
from . import kernels

MAX_SIZE = 256
MAX_CHUNKS = 2**20
#: The most places for packets in all of a code's chunks together.
MAX_MEMBERS = 2**23
MAX_PRECODE = 4096
#: The most dense coefficients in a precode, or in the generators of a BATS code.
MAX_COEFFICIENTS = 2**27

#: The precode takes so many packets at a time, which stay in cache for all its parities.
_SLICE = 128


def check_shape(chunks: int, size: int) -> tuple[int, int]:
    size = checks.integer("size", size, 1, MAX_SIZE)
    return checks.integer("chunks", chunks, 1, min(MAX_CHUNKS, MAX_MEMBERS // size)), size


class Code:
    """A chunked code for one block. Make one with `expander`, `bats` or another function of this package.

    Its packets are numbered: first the k source packets, then any parities of the precode, then any of an
    L-chunked code. Both ends must make the same code, from the same arguments and seed; packets carry a
    fingerprint of it, and those of any other are refused.

    Attributes:
        family: The name of the construction.
        chunks: n, the number of chunks.
        size: m, the packets in a chunk.
        field: The field of all coefficients.
        packets: k, the source packets in a block.
        precode: How many dense parities of the source packets the chunks carry beside them.

    Example:
        >>> from softhop.codes import chunked
        >>> code = chunked.expander(chunks=6, degree=3, size=8)
        >>> code.chunks, code.size, code.packets, code.block_bytes(100)
        (6, 8, 39, 3892)
    """

    def __init__(
        self,
        family: str,
        size: int,
        field: Field,
        starts: Array,
        members: Array,
        inputs: int,
        precode: int,
        rng: np.random.Generator,
        *,
        check_count: int = 0,
        batched: bool = False,
    ) -> None:
        self.family = family
        self.size = size
        self.field = field
        self.chunks = len(starts) - 1 - check_count
        self.precode = checks.integer("precode", precode, 0, min(inputs - 1, MAX_PRECODE, MAX_COEFFICIENTS // inputs))
        self.packets = inputs - self.precode
        # The nodes are the chunks, then the checks, then the precode. Check i is the XOR of its packets, and
        # gives its last, which is packet inputs + i, from earlier ones.
        self._inputs = inputs
        self._check_count = check_count
        self._batched = batched
        self._total = inputs + check_count
        self._starts = starts
        self._members = members
        if self.precode:
            self._starts = np.append(starts, starts[-1] + inputs)
            self._members = np.concatenate([members, np.arange(inputs)])
        self._dense_seed = int(rng.integers(2**63))

    def __repr__(self) -> str:
        return f"<{self.family} code: {self.packets:,} packets in {self.chunks:,} chunks of {self.size}, {self.field}>"

    def members(self, chunk: int) -> Array:
        """The numbers of the packets that a chunk is made from.

        Args:
            chunk: The chunk's number, from 0 to n - 1.
        """
        return self._node(checks.integer("chunk", chunk, 0, self.chunks - 1)).copy()

    def block_bytes(self, packet_bytes: int) -> int:
        """The data in a full block: k payloads, less a trailer of 8 bytes.

        Args:
            packet_bytes: The length of a payload.
        """
        return blocks.capacity(self.packets, packet_bytes)

    def fitting_packet_bytes(self, data_bytes: int) -> int:
        """The shortest payload with which one block holds this much data.

        Args:
            data_bytes: The length of the data.
        """
        needed = max(checks.integer("data_bytes", data_bytes, 0), 1) + blocks.TRAILER_BYTES
        return -(-needed // self.packets)

    def _node(self, node: int) -> Array:
        return self._members[self._starts[node] : self._starts[node + 1]]

    @functools.cached_property
    def _holders(self) -> tuple[Array, Array]:
        return kernels.transpose(self._starts, self._members, self._total)

    @functools.cached_property
    def _parities(self) -> Array:
        """The precode's parities in terms of the source packets: (precode, k)."""
        return self.field.random(np.random.default_rng([self._dense_seed, 0]), (self.precode, self.packets))

    @functools.cached_property
    def _generators(self) -> Array:
        rows = int(self._starts[self.chunks]) if self._batched else 0
        return self.field.random(np.random.default_rng([self._dense_seed, 1]), (rows, self.size))

    def _on_members(self, chunk: int, coefficients: Array) -> Array:
        """Combinations of a chunk's m packets as combinations of its members, which differ only in a BATS code."""
        if not self._batched:
            return coefficients
        return self.field.matmul(coefficients, self._generators[self._starts[chunk] : self._starts[chunk + 1]].T)

    def _constraints(self, node: int) -> Array:
        """The coefficients of a node after the chunks, whose equations all have the value 0."""
        if node < self.chunks + self._check_count:
            return np.ones((1, len(self._node(node))), np.uint8)
        return np.hstack([self._parities, np.eye(self.precode, dtype=np.uint8)])

    def _extend(self, packets: Array) -> None:
        """Fill in the parities that follow the source packets."""
        parities = packets[self.packets : self._inputs]
        parities[:] = 0
        for start in range(0, self.packets if self.precode else 0, _SLICE):
            some = slice(start, min(start + _SLICE, self.packets))
            parities ^= self.field.matmul(self._parities[:, some], packets[some])
        for check in range(self._check_count):
            packets[self._inputs + check] = np.bitwise_xor.reduce(packets[self._node(self.chunks + check)[:-1]])

    @functools.cached_property
    def _fingerprint(self) -> int:
        shape = [self.chunks, self.size, self.field.order, self.packets, self.precode]
        digest = hashlib.sha256(np.concatenate([shape, self._starts, self._members]).astype("<i8").data)
        for dense in (self._parities, self._generators):
            digest.update(dense.reshape(-1).data)
        return int.from_bytes(digest.digest()[:8])


def check_code(code: object) -> Code:
    if not isinstance(code, Code):
        raise ValueError(f"code must be a chunked.Code, such as chunked.expander(...), got {checks.brief(code)}")
    return code
