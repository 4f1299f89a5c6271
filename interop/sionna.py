"""Sionna's codes in softhop, and softhop's in Sionna: 1.x on TensorFlow, and 2.x on PyTorch."""

import sys
import warnings
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import phy
from ..core import checks
from ..core.checks import Array, Bits
from ..phy.trellis import generators
from ..phy.trellis.convolutional import as_code, code_of_generators
from ..phy.trellis.decoding import DECODERS
from ..phy.trellis.siso import ALGORITHMS

_LIMITS = (1e4, 1e3, 100.0, 40.0, 20.0, 14.0, 10.0, 7.0, 5.0, 3.0)  # Sionna's decoders make NaN of infinities.
_HARMLESS_LIMIT = 40.0


def _is_torch(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor | torch.nn.Module)


def _check_block(name: str, block: object) -> None:
    if not isinstance(block, checks.extra("sionna.phy", "sionna").Block):
        raise ValueError(f"{name} must be a Sionna block, got {checks.brief(block)}")


_GRAPHS: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def _as_graph(block: Any, length: int) -> Any:
    """A TensorFlow block traced once for batches of any size. Run eagerly, the polar decoder is 40 times slower."""
    graphs = _GRAPHS.setdefault(block, {})
    if length not in graphs:
        tensorflow = sys.modules["tensorflow"]
        unowned = weakref.proxy(block)
        batches = tensorflow.TensorSpec([None, length], block.rdtype)
        block(tensorflow.zeros([1, length], block.rdtype))  # Blocks build their tables at the first call.
        try:
            graphs[length] = tensorflow.function(lambda values: unowned(values)).get_concrete_function(batches)
        except Exception:  # A block that cannot be traced still runs eagerly.
            graphs[length] = unowned
    return graphs[length]


def _run(block: Any, values: Array) -> Array:
    if _is_torch(block):
        torch = sys.modules["torch"]
        with torch.no_grad():
            result = block(torch.tensor(values, dtype=block.dtype, device=block.device))
    else:
        result = _as_graph(block, values.shape[-1])(sys.modules["tensorflow"].constant(values, dtype=block.rdtype))
    return checks.array("the block's output", result[0] if isinstance(result, tuple | list) else result)


class SionnaCode(phy.Code):
    """A Sionna encoder and its decoder as a softhop code. Sionna's LLRs are positive for 1, and are negated.

    Args:
        encoder: Any of Sionna's encoders.
        decoder: Its decoder, giving message bits or their LLRs.
        message_bits: The message length, for an encoder that does not fix one, such as `ConvEncoder`.

    Attributes:
        message_bits: The message length.

    Example:
        >>> from sionna.phy.fec import ldpc
        >>> from softhop import interop
        >>> encoder = ldpc.LDPC5GEncoder(96, 192)
        >>> interop.SionnaCode(encoder, ldpc.LDPC5GDecoder(encoder)).rate(96)
        0.5
    """

    uses_all_cores = True

    message_bits: int

    def __init__(self, encoder: Any, decoder: Any, message_bits: int | None = None) -> None:
        _check_block("encoder", encoder)
        _check_block("decoder", decoder)
        self._encoder = encoder
        self._decoder = decoder
        if message_bits is None:
            message_bits = (
                getattr(encoder, "k_target", None) or getattr(encoder, "_k", None) or getattr(encoder, "k", None)
            )
        if message_bits is None:
            raise ValueError(f"message_bits must be given, as {type(encoder).__name__} does not fix it")
        self.message_bits = checks.integer("message_bits", message_bits, 1)
        probe = np.random.default_rng(0).integers(0, 2, (4, self.message_bits)).astype(np.uint8)
        word = self.encode(probe)
        self._length = word.shape[-1]
        self._largest = self._probed_limit(probe, word)

    def _probed_limit(self, message: Bits, word: Bits) -> float:
        """The largest LLR that the decoder is seen to bear. It is never given a larger one.

        A decoder that overflows may return wrong bits with no sign of it. So it must get right, at the limit, all
        that it gets right at a small magnitude: clean words, and words with errors or with a range of magnitudes.
        """
        rng = np.random.default_rng(1)
        clean = 2 * word.astype(np.float32) - 1
        with_errors = np.where(np.arange(self._length) % 97 == rng.integers(0, 7, (len(word), 1)), -clean, clean)
        patterns = np.vstack([clean, with_errors, clean * rng.uniform(0.25, 1, word.shape)])

        def right(magnitude: float) -> Array:
            found = _run(self._decoder, magnitude * patterns)
            if found.shape[-1] != self.message_bits:
                return np.zeros(len(patterns), bool)
            return np.asarray((((found > 0) == np.tile(message, (3, 1))) & ~np.isnan(found)).all(axis=1))

        expected = right(_LIMITS[-1])
        if not expected[: len(word)].all():
            raise ValueError(
                f"decoder ({type(self._decoder).__name__}) does not give back the message of encoder "
                f"({type(self._encoder).__name__}) without noise; it must return the information bits"
            )
        limit = next(limit for limit in _LIMITS if limit == _LIMITS[-1] or right(limit)[expected].all())
        if limit < _HARMLESS_LIMIT:
            warnings.warn(
                f"decoder ({type(self._decoder).__name__}) fails on large LLRs, so they are clipped at {limit:g}, "
                "which may cost it a little; its log-domain algorithm needs no clipping",
                stacklevel=3,
            )
        return limit

    def __repr__(self) -> str:
        blocks = ", ".join(type(block).__name__ for block in (self._encoder, self._decoder))
        return f"SionnaCode({blocks}, k={self.message_bits}, n={self._length})"

    def length(self, message_bits: int) -> int:
        if message_bits != self.message_bits:
            raise ValueError(
                f"message_bits must be {self.message_bits} for {self!r}, any CRC included, got {message_bits}"
            )
        return int(self._length)

    def _through(self, block: Any, name: str, values: Array, length: int) -> Array:
        if values.shape[-1] != length:
            raise ValueError(f"{name} must have length {length}, got {values.shape[-1]}")
        result = _run(block, values.reshape(-1, length))
        checks.refuse_where(f"the output of {type(block).__name__}", result, np.isnan(result), "no NaN")
        # A 1 and a positive LLR both mean a 1 there.
        return (result > 0).view(np.uint8).reshape(*values.shape[:-1], result.shape[-1])

    def encode(self, bits: ArrayLike) -> Bits:
        return self._through(self._encoder, "bits", checks.bits("bits", bits), self.message_bits)

    def decode(self, llr: ArrayLike) -> Bits:
        logits = np.clip(-checks.llrs("llr", llr), -self._largest, self._largest)
        return self._through(self._decoder, "llr", logits, self._length)


def from_sionna(encoder: Any) -> phy.ConvolutionalCode:
    """The code of a Sionna `ConvEncoder`, with its termination.

    Args:
        encoder: A `sionna.phy.fec.conv.ConvEncoder`.

    Example:
        >>> from sionna.phy.fec import conv
        >>> from softhop import interop
        >>> interop.from_sionna(conv.ConvEncoder(gen_poly=("101", "111"), terminate=True))
        ConvolutionalCode('5, 7')
    """
    _check_block("encoder", encoder)
    if type(encoder).__name__ != "ConvEncoder":
        raise ValueError(f"encoder must be a ConvEncoder, got a {type(encoder).__name__}; SionnaCode wraps any other")
    memory = len(encoder.gen_poly[0]) - 1
    taps = tuple(int(text, 2) for text in encoder.gen_poly)
    row = generators.Row(memory, taps, taps[0] if encoder._rsc else 1 << memory)
    return code_of_generators(generators.Generators((row,)), "zero" if encoder.terminate else "truncated")


def _on_tensor(function: Callable[[Array], Array], tensor: Any, output_length: Callable[[int], int]) -> Any:
    """Apply a NumPy function, and give the result the framework, type and device of its argument."""
    tensorflow = sys.modules.get("tensorflow")
    if _is_torch(tensor):
        return tensor.new_tensor(function(checks.array("the tensor", tensor)))
    if tensorflow is None or not tensorflow.is_tensor(tensor):
        return function(checks.array("the tensor", tensor)).astype(np.float32)
    if tensorflow.executing_eagerly():
        return tensorflow.cast(function(tensor.numpy()), tensor.dtype)
    result = tensorflow.numpy_function(lambda values: function(values).astype(values.dtype), [tensor], tensor.dtype)
    length = None if tensor.shape[-1] is None else output_length(tensor.shape[-1])
    return tensorflow.ensure_shape(result, [*tensor.shape[:-1], length])


def _checked(code: phy.Code | str) -> phy.Code:
    return code if isinstance(code, phy.Code) else as_code("code", code)


class SionnaEncoder:
    """A softhop code's encoder for a Sionna link: tensors of bits in, tensors of bits out.

    Args:
        code: Any softhop code, or generators.

    Example:
        >>> from sionna.phy.mapping import BinarySource
        >>> from softhop import interop
        >>> tuple(interop.SionnaEncoder("5, 7")(BinarySource()([2, 10])).shape)
        (2, 24)
    """

    def __init__(self, code: phy.Code | str) -> None:
        self.code = _checked(code)

    def __call__(self, bits: Any) -> Any:
        """Encode, giving a tensor (..., n).

        Args:
            bits: A tensor of message bits, (..., k).
        """
        return _on_tensor(self.code.encode, bits, self.code.length)


class SionnaDecoder:
    """A softhop decoder for a Sionna link: tensors of Sionna's LLRs, positive for 1, in and out.

    It runs on the CPU, in eager mode or under `tf.function` without XLA, and has no gradient.

    Args:
        code: Any softhop code, or generators.
        decoder: For a convolutional code, "viterbi", "map", "log-map" or "max-log". The default is "viterbi"
            for hard output and "map" for soft.
        hard_out: Whether to return bits, or else the LLRs of the message bits.

    Example:
        >>> import numpy as np
        >>> from sionna.phy.mapping import BinarySource
        >>> from softhop import interop
        >>> bits = BinarySource()([2, 10])
        >>> llr = 4 * (2 * interop.SionnaEncoder("5, 7")(bits) - 1)
        >>> np.array_equal(interop.SionnaDecoder("5, 7")(llr), bits)
        True
    """

    def __init__(self, code: phy.Code | str, decoder: str | None = None, *, hard_out: bool = True) -> None:
        self.code = _checked(code)
        self._hard = hard_out
        if not isinstance(self.code, phy.ConvolutionalCode) and (
            decoder is not None or not (hard_out or self.code.as_concatenation())
        ):
            raise ValueError(f"{self.code!r} has only its own decoder, got decoder={decoder!r} and hard_out={hard_out}")
        default, choices = ("viterbi", DECODERS) if hard_out else ("map", ALGORITHMS)
        self._decoder = checks.choice("decoder", decoder or default, choices)

    def _decode(self, logits: Array) -> Array:
        llr = -checks.llrs("llr", logits)
        if isinstance(self.code, phy.ConvolutionalCode):
            return (
                self.code.decode_with(llr, self._decoder)[0]
                if self._hard
                else -phy.bcjr(self.code, llr, None, self._decoder).posterior
            )
        if self._hard:
            return self.code.decode(llr)
        return np.asarray(-self.code.as_concatenation().decode_soft(llr).posterior)

    def __call__(self, llr: Any) -> Any:
        """Decode, giving a tensor (..., k).

        Args:
            llr: A tensor of the coded bits' LLRs, positive for 1, (..., n).
        """
        return _on_tensor(self._decode, llr, lambda length: self._decode(np.zeros((1, length))).shape[-1])
