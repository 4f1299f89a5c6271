"""For LDPC and polar codes by name: the sizes that they take, and those they have when none is given."""

import functools
import hashlib

from ...core import checks, files, ranges
from ..ldpc import matrix_files, nr, wifi
from ..ldpc.code import LdpcCode
from ..polar import code as polar
from ..polar.nr import DOWNLINK_BITS, UPLINK_BITS


def is_matrix_file(code: object) -> bool:
    return isinstance(code, str) and code.strip().lower().endswith(matrix_files.SUFFIXES)


@functools.lru_cache(maxsize=4)
def _parsed(path: str, digest: bytes) -> LdpcCode:
    return LdpcCode(path)


def code_in_file(path: str) -> LdpcCode:
    """The file is parsed once for all the points of a sweep, and again if it has been edited."""
    return _parsed(path.strip(), hashlib.sha256(files.read_bytes(path.strip())).digest())


def wifi_sizes(length: int | None) -> list[int]:
    lengths = wifi.LENGTHS if length is None else [length]
    return sorted({size for each in lengths for size in wifi.message_sizes(each)})


def wifi_length(bits: int, check_bits: int, length: int | None) -> int:
    """The length that was given, or else the longest that has a code for these bits and their CRC."""
    name = f"for wifi-ldpc{f' at length {length}' if length else ''}{' with this crc' if check_bits else ''}, bits"
    checks.one_of(name, bits, [size - check_bits for size in wifi_sizes(length)])
    return length or max(each for each in wifi.LENGTHS if bits + check_bits in wifi.message_sizes(each))


def usual_polar_length(bits: int, carried: int) -> int:
    """The shortest length for a rate of 1/2 or less, where there is one."""
    return min(1 << (max(2 * bits, carried) - 1).bit_length(), polar.LENGTHS[-1])


def usual_nr_polar_bits(length: int | None, downlink: bool) -> int:
    sizes = DOWNLINK_BITS if downlink else UPLINK_BITS
    usual = (64 if downlink else 512) if length is None else length // 2
    return min(max(usual, sizes[0]), sizes[-1])


def parsed_frozen(text: str | None) -> str | list[float] | None:
    """The name of a construction, or the indices in text such as "0:2, 4"."""
    if text is None or text.strip().lower() in polar.CONSTRUCTIONS or text.strip()[:1].isalpha():
        return text and text.strip().lower()
    words = text.replace(",", " ").split()
    return [checks.integer("in frozen, an index", index) for word in words for index in ranges.parse("frozen", word)]


def message_sizes(code: str, length: int | None, downlink: bool) -> list[int] | range | None:
    """In rising order, the message sizes that a code takes, at this length if one is given. None for other codes."""
    if is_matrix_file(code):
        return [code_in_file(code).message_bits]
    name = code.strip().lower()
    if name == "wifi-ldpc":
        return wifi_sizes(length)
    if name == "nr-ldpc":
        return range(1, nr.MAX_BITS[1] + 1)
    if name == "nr-polar":
        return DOWNLINK_BITS if downlink else UPLINK_BITS
    return None
