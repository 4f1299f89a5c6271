"""The laws of a channel code."""

import numpy as np

from .. import phy
from ..core import checks, streams
from ..core.checks import Array, Bits
from .laws import require, surviving

_USUAL_BITS = 96
_FRAMES = 6
_SURE = 12.0


def _llrs(words: Array, size: float = _SURE) -> Array:
    return np.where(words, np.float32(-size), np.float32(size))


def _unchanged_by(code: phy.Code, method: str, given: Array) -> Array:
    """A method's result, once it is seen to leave its argument alone."""
    argument = given.copy()
    with surviving(code, f"{method} on the shape {given.shape}"):
        found = np.array(getattr(code, method)(argument))
    require(np.array_equal(argument, given), code, f"{method} modifies its argument")
    require(found.shape[:-1] == given.shape[:-1], code, f"{method} turns the shape {given.shape} into {found.shape}")
    return found


def _frame_by_frame(code: phy.Code, method: str, given: Array, whole: Array) -> None:
    """A frame's result depends on that frame alone, whatever the axes before it."""
    same = np.allclose if whole.dtype.kind == "f" else np.array_equal
    for rows in (np.arange(_FRAMES)[::-1], np.arange(_FRAMES).reshape(2, -1), np.array([1]), np.array(2)):
        found = _unchanged_by(code, method, given[rows])
        fault = f"{method} gives a frame another result in a batch of shape {rows.shape}, or on a second call"
        require(same(found.clip(-50, 50).round(1), whole[rows].clip(-50, 50).round(1)), code, fault)


def _check_encoder(code: phy.Code, messages: Bits) -> Array:
    words = _unchanged_by(code, "encode", messages)
    require(np.isin(words, (0, 1)).all(), code, "encode gives values other than the bits 0 and 1")
    with surviving(code, "length"):
        length = code.length(messages.shape[1])
    require(length == words.shape[1], code, f"length says {length}, but encode gives {words.shape[1]} bits")
    _frame_by_frame(code, "encode", messages, words.astype(int))
    return words


def _check_decoder(code: phy.Code, messages: Bits, words: Array, noisy: Array) -> None:
    decoded = _unchanged_by(code, "decode", _llrs(words))
    require(decoded.shape == messages.shape, code, f"decode gives the shape {decoded.shape}, not {messages.shape}")
    if not np.array_equal(decoded, messages):
        is_reversed = np.array_equal(_unchanged_by(code, "decode", -_llrs(words)), messages)
        hint = "; it takes a positive LLR for a 1" if is_reversed else ""
        require(False, code, f"decode loses messages without noise{hint}")
    with np.errstate(invalid="ignore"):
        certain = _unchanged_by(code, "decode", _llrs(words, np.inf))
    require(np.array_equal(certain, messages), code, "decode loses messages whose LLRs are infinite, as on the BEC")
    code.encode(messages)
    blind = _unchanged_by(code, "decode", np.zeros_like(noisy))
    require(not np.array_equal(blind, messages), code, "decode finds the messages without a signal, so it saw them")
    _frame_by_frame(code, "decode", noisy, _unchanged_by(code, "decode", noisy).astype(int))


def _check_soft_output(code: phy.Code, words: Array, noisy: Array) -> None:
    found = _unchanged_by(code, "extrinsic", _llrs(words, 4.0))
    require(found.shape == words.shape, code, f"extrinsic gives the shape {found.shape}, not {words.shape}")
    require(not np.isnan(found).any(), code, "extrinsic gives NaN")
    require((np.where(words, -found, found) > -0.01).all(), code, "extrinsic contradicts a codeword without noise")
    # A bit that is the only one observed can learn nothing from the others.
    alone = np.zeros_like(noisy)
    places = np.arange(_FRAMES), np.linspace(0, words.shape[1] - 1, _FRAMES).astype(int)
    alone[places] = 4
    echoes = [_unchanged_by(code, "extrinsic", sign * alone)[places].clip(-50, 50) for sign in (1, -1)]
    fault = "extrinsic includes a bit's own LLR; it must be the a posteriori LLR less that"
    require((np.abs(echoes[0] - echoes[1]) < 4).all(), code, fault)


def check_code(code: phy.Code, bits: int | None = None) -> None:
    """Check a channel code: its shapes, the sign of its LLRs, that frames are independent, and the hooks that it has.

    Args:
        code: The code.
        bits: The message length. By default it is the code's own, or else 96.

    Example:
        >>> from softhop import phy, testing
        >>> testing.check_code(phy.ConvolutionalCode("5, 7"), bits=40)
        >>> class Reversed(phy.Uncoded):
        ...     def decode(self, llr):
        ...         return super().decode(-llr)
        >>> testing.check_code(Reversed())
        Traceback (most recent call last):
        AssertionError: Reversed(): decode loses messages without noise; it takes a positive LLR for a 1
    """
    import cloudpickle

    if not isinstance(code, phy.Code):
        raise ValueError(f"code must be a phy.Code, got {checks.brief(code)}")
    size = checks.integer("bits", code.message_bits or _USUAL_BITS if bits is None else bits, 1)
    rng = np.random.default_rng(0)
    messages = streams.random_bits(rng, (_FRAMES, size))
    messages[-1] = 1
    words = _check_encoder(code, messages)
    noisy = _llrs(words, 2.0) + 2 * streams.normal(rng, words.shape)
    _check_decoder(code, messages, words, noisy)
    if code.has_soft_output:
        _check_soft_output(code, words, noisy)
    with surviving(code, "mother_code"):
        if punctured := code.mother_code(size):
            mother, sent = punctured
            fault = "the positions that mother_code gives do not hold the code's own codeword"
            require(np.array_equal(np.asarray(mother.encode(messages))[:, sent], words), code, fault)
    require(" at 0x" not in repr(code), code, "its repr holds an address, so no result file can record it")
    with surviving(code, "sending it to a worker"):
        copy = cloudpickle.loads(cloudpickle.dumps(code))  # The bytes never leave this function.
        require(np.array_equal(copy.decode(noisy), code.decode(noisy)), code, "a worker's copy decodes differently")
