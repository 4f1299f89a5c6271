"""What causes a code's error floor: its low-weight codewords and its small trapping sets."""

import collections
import logging
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..code import Code
from ..ldpc.code import LdpcCode
from ..redundancy import with_increments
from . import impulses, information_sets, trapping

MAX_CODED_BITS = 2**16

_MOST_CACHED = 4
_FOUND: dict[tuple[str, int], list["Family"]] = {}


class Family(NamedTuple):
    """Patterns that the decoder should treat alike, as rows of sparse matrices over the bits that are sent.

    Attributes:
        size: The variables of a trapping set, or the weight of a codeword.
        odd_checks: 0 for a codeword.
        members: The patterns' own bits.
        neighbours: The other bits on their odd checks.
    """

    size: int
    odd_checks: int
    members: Any
    neighbours: Any


class WeakSpots(NamedTuple):
    """What a search found. There may be more of each, and lighter ones.

    Attributes:
        codewords: How many codewords of each weight, lightest first.
        trapping_sets: For an LDPC code, how many absorbing sets of a variables with b odd checks, by (a, b).
    """

    codewords: dict[int, int]
    trapping_sets: dict[tuple[int, int], int]

    @property
    def distance(self) -> int | None:
        """The least weight that was found, which the minimum distance cannot exceed."""
        return min(self.codewords, default=None)

    def _columns(self) -> dict[str, float]:
        """The lightest codewords, and the trapping sets that lead the list."""
        columns: dict[str, float] = {}
        if self.distance is not None:
            columns |= {"distance_found": self.distance, "multiplicity_found": self.codewords[self.distance]}
        for (size, odd_checks), count in list(self.trapping_sets.items())[:1]:
            columns |= {"trapping_set_size": size, "trapping_set_odd_checks": odd_checks, "trapping_sets_found": count}
        return columns

    def __str__(self) -> str:
        words = ", ".join(f"{count:,} of weight {weight}" for weight, count in list(self.codewords.items())[:5])
        sets = ", ".join(f"{count:,} of {kind}" for kind, count in list(self.trapping_sets.items())[:6])
        found = (
            f"minimum distance found {self.distance}; codewords: {words}" if words else "no low-weight codeword found"
        )
        return found + (f"; trapping sets (variables, odd checks): {sets}" if sets else "")


def _is_built_in(code: Code, message_bits: int) -> bool:
    """Whether the code and its mother codes are softhop's own, whose names tell them apart."""
    matched = with_increments(code, message_bits)
    return type(code).__module__.startswith("softhop.") and (not matched or _is_built_in(matched.mother, message_bits))


def why_no_search(code: Code, message_bits: int) -> str | None:
    if code.as_ldpc() is None and code.impulse_decoder() is None:
        return (
            "it is for turbo and LDPC codes, and others that define impulse_decoder or as_ldpc; "
            "sampling = 'importance' is for convolutional codes and block fading"
        )
    if (length := code.length(message_bits)) > MAX_CODED_BITS:
        return f"its search takes codewords of at most {MAX_CODED_BITS:,} bits, got {length:,}"
    return None


def _rows(places: Array, width: int) -> Any:
    from scipy import sparse

    starts = np.arange(len(places) + 1) * places.shape[1]
    return sparse.csr_array((np.ones(places.size, np.float32), places.ravel(), starts), shape=(len(places), width))


def _by_weight(words: Any) -> list[Family]:
    weights = np.diff(words.indptr)
    return [Family(weight, 0, words[weights == weight], None) for weight in np.unique(weights).tolist()]


def _of_ldpc(mother: LdpcCode, columns: Array) -> list[Family]:
    from scipy import sparse

    width = mother.graph.width
    sending = _rows(columns[:, None], width).T.tocsr()
    known = []
    if width <= information_sets.MAX_LENGTH:
        generator = mother.encoder.encode(np.eye(mother.message_bits, dtype=np.uint8), np.arange(width))
        known = information_sets.light_codewords(generator, mother.message_positions)
    words = []
    families = []
    for members, neighbours, odd_checks in trapping.trapping_sets(mother.graph, mother.shortened, known):
        sent = _rows(members, width) @ sending
        if odd_checks == 0:
            words.append(sent)
        elif sent.nnz:
            families.append(Family(members.shape[1], odd_checks, sent, _rows(neighbours, width) @ sending))
    return (_by_weight(sparse.vstack(words, format="csr")) if words else []) + families


def families(code: Code, message_bits: int) -> list[Family]:
    """Codewords first, lightest first, and then trapping sets. The search has its own seed."""
    from scipy import sparse

    matched = with_increments(code, message_bits)
    key = matched.first_sending_digest if matched else repr(code), message_bits
    is_built_in = _is_built_in(code, message_bits)
    if key in _FOUND and is_built_in:
        return _FOUND[key]
    logger = logging.getLogger("softhop")
    logger.info("Searching for low-weight codewords and trapping sets.")
    if ldpc := code.as_ldpc():
        found = _of_ldpc(*ldpc)
    else:
        words = [_rows(word[None], code.length(message_bits)) for word in impulses.light_codewords(code, message_bits)]
        found = _by_weight(sparse.vstack(words, format="csr")) if words else []
    logger.info("Search: %s.", summary(found))
    if is_built_in:
        if len(_FOUND) >= _MOST_CACHED:
            del _FOUND[next(iter(_FOUND))]
        _FOUND[key] = found
    return found


def summary(found: list[Family]) -> WeakSpots:
    sets: collections.Counter[tuple[int, int]] = collections.Counter()
    for family in found:
        if family.odd_checks:
            sets[family.size, family.odd_checks] += family.members.shape[0]
    return WeakSpots({family.size: family.members.shape[0] for family in found if not family.odd_checks}, dict(sets))


def weak_spots(code: Code) -> WeakSpots:
    """Search a turbo or LDPC code for what causes its error floor. It takes some seconds, and may miss some.

    Args:
        code: A parallel or serial concatenation or an LDPC code, punctured, rate-matched or not; or any code of one
            message length that defines `impulse_decoder` or `as_ldpc`.

    Example:
        >>> from softhop import phy
        >>> found = weak_spots(phy.lte_turbo(40))
        >>> found.distance, found.codewords[found.distance]
        (11, 1)
    """
    if not (isinstance(code, Code) and code.message_bits and (code.as_ldpc() or code.impulse_decoder())):
        raise ValueError(
            "code must be a turbo or an LDPC code, or have message_bits and define impulse_decoder or as_ldpc, "
            f"got {checks.brief(code)}"
        )
    size = code.message_bits
    if reason := why_no_search(code, size):
        raise ValueError(f"code is too long: {reason}")
    return summary(families(code, size))
