"""BCH and Reed-Solomon codes against galois, bit for bit, also beyond their reach."""

import numpy as np
import pytest

from softhop import phy

galois = pytest.importorskip("galois")

#: Compiling its decoders for each field would take far longer than running them.
UNCOMPILED = {"compile": "python-calculate"}


def compare(code, peer, size):
    rng = np.random.default_rng(0)
    width = code.symbol_bits
    messages = rng.integers(0, 2**width, (60, size))
    bits = (messages[..., None] >> np.arange(width)[::-1] & 1).reshape(60, -1)
    words = code.encode(bits).reshape(60, -1, width) @ (1 << np.arange(width)[::-1])
    assert np.array_equal(code.generator_polynomial, peer.generator_poly.coeffs)
    assert np.array_equal(words, peer.encode(peer.field(messages)))
    is_wrong = rng.random(words.shape).argsort(axis=1) < rng.integers(0, peer.t + 3, (60, 1))
    heard = words ^ is_wrong * rng.integers(1, 2**width, words.shape)
    theirs, errors = peer.decode(peer.field(heard), output="codeword", errors=True)
    ours, found = code.correct(heard)
    assert np.array_equal(found, errors >= 0)
    assert np.array_equal(ours[found], theirs[found])


@pytest.mark.parametrize(("length", "size", "shortened"), [(15, 7, 0), (63, 57, 0), (127, 64, 0), (255, 223, 70)])
def test_bch(length, size, shortened):
    bits = length.bit_length()
    roots = galois.GF(2**bits, irreducible_poly=galois.matlab_primitive_poly(2, bits), **UNCOMPILED)
    peer = galois.BCH(length, size, field=galois.GF(2, **UNCOMPILED), extension_field=roots)
    compare(phy.BchCode(size - shortened, length - shortened), peer, size - shortened)


@pytest.mark.parametrize(
    ("bits", "size", "shortened", "first_root", "polynomial"),
    [(8, 223, 0, 1, 0x11D), (8, 239, 51, 0, 0x11D), (4, 8, 0, 3, 0x19), (10, 993, 479, 0, 0x409)],
)
def test_reed_solomon(bits, size, shortened, first_root, polynomial):
    field = galois.GF(2**bits, irreducible_poly=polynomial, **UNCOMPILED)
    peer = galois.ReedSolomon(2**bits - 1, size, field=field, alpha=2, c=first_root)
    code = phy.ReedSolomonCode(
        size - shortened, 2**bits - 1 - shortened, field_polynomial=polynomial, first_root=first_root
    )
    compare(code, peer, size - shortened)
