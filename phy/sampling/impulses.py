"""Low-weight codewords of a concatenated code, by error impulses (Crozier, Guinand and Hunt, 2004).

The decoder gets the all-zero word without noise, but with one or two bits forced to 1, and so looks for the nearest
codeword that has them. Whatever message it gives is encoded again, so every word that is found is a true codeword.
"""

from collections.abc import Iterator

import numpy as np

from ...core.checks import Array, Bits
from ..code import Code
from ..redundancy import with_increments

_IMPULSE = 100.0  # times the LLR of every other bit
_REACH = 40  # A constituent's error event has two message bits this close together.
_DECODED_BITS = 6 * 10**7
_SHIFTED_BITS = 4 * 10**8
_MOST_WORDS = 4000
_BATCH_BITS = 2**20


class _Lightest:
    """The lightest codewords so far, by their messages."""

    def __init__(self, code: Code, message_bits: int) -> None:
        self._code = code
        self._zero = code.encode(np.zeros(message_bits, np.uint8))
        self._limit = len(self._zero)
        self.words: dict[tuple[int, ...], Array] = {}

    def offer(self, messages: Bits) -> None:
        words = self._code.encode(messages) ^ self._zero
        weights = np.bitwise_count(np.packbits(words, axis=1)).sum(axis=1)
        is_word = messages.any(axis=1)
        self._limit = min(self._limit, int(weights[is_word].min(initial=self._limit)) * 2 + 6)
        for index in np.flatnonzero(is_word & (weights <= self._limit)):
            self.words[tuple(np.flatnonzero(messages[index]).tolist())] = np.flatnonzero(words[index])
        if len(self.words) > 2 * _MOST_WORDS:
            self.prune()

    def prune(self) -> None:
        kept = sorted(self.words.items(), key=lambda item: (len(item[1]), item[0]))[:_MOST_WORDS]
        self.words = {message: word for message, word in kept if len(word) <= self._limit}
        if len(self.words) == _MOST_WORDS:
            self._limit = len(kept[-1][1])


def _impulses(code: Code, message_bits: int) -> Array:
    """Pairs of positions, with shape (count, 2): each systematic bit alone, and then with each that is near."""
    classes = code.bit_classes(message_bits)
    places = np.arange(code.length(message_bits)) if classes is None else np.flatnonzero(classes == classes.min())
    if matched := with_increments(code, message_bits):  # Neighbours in the mother's codeword are paired.
        places = places[np.argsort(matched.positions(0)[places], kind="stable")]
    most = max(_DECODED_BITS // message_bits, 500)
    rng = np.random.default_rng(0)
    first = rng.permutation(len(places) * _REACH)[:most]
    gap, start = np.divmod(first, len(places))
    pairs = np.column_stack([start, (start + gap + 1) % len(places)])
    ends_first = np.argsort(-np.abs(np.arange(len(places)) - len(places) / 2))[: most // 2]
    return np.asarray(places[np.vstack([np.column_stack([ends_first, ends_first]), pairs])[:most]])


def _shifts(message: tuple[int, ...], message_bits: int) -> Iterator[Bits]:
    size = max(_BATCH_BITS // message_bits, 1)
    for start in range(0, message_bits, size):
        offsets = np.arange(start, min(start + size, message_bits))[:, None]
        shifted = np.zeros((len(offsets), message_bits), np.uint8)
        np.put_along_axis(shifted, (offsets + message) % message_bits, 1, axis=1)
        yield shifted


def light_codewords(code: Code, message_bits: int) -> list[Array]:
    """The positions of the ones of each word that is found, lightest first."""
    decoder = code.impulse_decoder()
    assert decoder is not None
    found = _Lightest(code, message_bits)
    clean = np.where(code.encode(np.zeros(message_bits, np.uint8)), np.float32(-1), np.float32(1))
    impulses = _impulses(code, message_bits)
    for some in np.array_split(impulses, -(-len(impulses) * len(clean) // _BATCH_BITS)):
        llr = np.tile(clean, (len(some), 1))
        np.put_along_axis(llr, some, -_IMPULSE * clean[some], axis=1)
        found.offer(decoder.decode(llr))

    # An algebraic interleaver, such as LTE's, repeats a word at many places along the frame.
    found.prune()
    shapes: set[tuple[int, ...]] = set()
    for message in list(found.words):
        shape = tuple(sorted(np.diff([*message, message[0] + message_bits]).tolist()))
        if shape not in shapes and len(shapes) < min(max(_SHIFTED_BITS // message_bits**2, 4), 400):
            shapes.add(shape)
            for shifted in _shifts(message, message_bits):
                found.offer(shifted)
    found.prune()
    return list(found.words.values())
