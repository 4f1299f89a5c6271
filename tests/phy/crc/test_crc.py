"""CRCs by name and by parameters, against other libraries."""

import binascii
import zlib

import crccheck.crc
import numpy as np
import pytest

from softhop import phy
from softhop.phy.crc import catalogue

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", catalogue.CATALOGUE)
def test_the_catalogue_against_crccheck(rng, name):
    crc, data = phy.Crc(f"CRC-{name.upper()}"), rng.bytes(23)
    theirs = next(kind for kind in crccheck.crc.ALLCRCCLASSES if f"CRC-{name.upper()}" in kind._names)
    assert [crc.of_bytes(data[:size]) for size in (0, 1, 23)] == [theirs.calc(data[:size]) for size in (0, 1, 23)]
    word = crc.append(np.unpackbits(np.frombuffer(data, np.uint8)))
    assert crc.check(word)
    assert not crc.check(word ^ np.eye(len(word), dtype=np.uint8)).any()
    assert str(phy.Crc(str(crc))) == str(crc)


def test_a_crc_by_its_parameters(rng):
    data = rng.bytes(40)
    ones = 2**32 - 1
    assert phy.Crc(0x04C11DB7, width=32, initial=ones, reflect=True, final_xor=ones).of_bytes(data) == zlib.crc32(data)
    own = phy.Crc("x^16 + x^12 + x^5 + 1", initial=0x1D0F)
    assert own.of_bytes(data) == phy.Crc(str(own)).of_bytes(data) == binascii.crc_hqx(data, 0x1D0F)
    line = 'width=16 poly=0x1021 init=0x0000 refin=false refout=false xorout=0x0000 check=0x31c3 name="CRC-16/XMODEM"'
    assert phy.Crc(line).of_bytes(b"123456789") == phy.Crc("XMODEM").of_bytes(b"123456789") == 0x31C3
    assert phy.Crc("ethernet").of_bytes(b"123456789") == 0xCBF43926
    with pytest.raises(ValueError, match="states check=0x31c4, but gives 0x31c3"):
        phy.Crc(line.replace("31c3", "31c4"))
    with pytest.raises(ValueError, match="bits must be whole bytes"):
        phy.Ber(crc="ethernet", bits=100)
    with pytest.raises(ValueError, match='another form of "0x104c11db7"'):
        phy.Crc("0xEDB88320")


@pytest.mark.parametrize(
    ("text", "width", "meant"),
    [
        ("0x1021", 12, 0x11021),
        (0x8005, 15, 0x18005),
        ("0x04C11DB7", 26, 0x104C11DB7),
        ("0x07", 2, 0x107),
        ("0x8BB7", 15, 0x18BB7),
        ("0xA001", 15, 0x18005),
    ],
)
def test_a_polynomial_without_its_top_term_warns(text, width, meant):
    with pytest.warns(UserWarning, match=f'{width}-bit CRC.*write "{meant:#x}"') as caught:
        crc = phy.Crc(text)
    assert phy.Crc(str(caught[0].message).split('"')[-2]).polynomial == crc.polynomial
    assert crc.width == width


def test_ordinary_crcs_do_not_warn_but_the_ambiguous_name_does():
    texts = (32, "0x180F", "0x11021", "0x107", "0xC599", "0x89", "0x13", "0b111", "crc24a", "CRC-16", "24c")
    assert [phy.Crc(text).width for text in texts] == [32, 12, 16, 8, 15, 7, 4, 2, 24, 16, 24]
    with pytest.warns(UserWarning, match='write "ethernet"'):
        assert phy.Crc("CRC-32").of_bytes(b"\0") == 0
