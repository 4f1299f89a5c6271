"""CommPy's trellises, and stand-ins for its two decoders."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import phy
from ..core import checks
from ..core.checks import Array
from ..phy.trellis import generators, structure
from ..phy.trellis.convolutional import as_code, code_of_generators


def _mirrored(values: Array, width: int) -> Array:
    """CommPy has the first input or output in the top bit of a symbol, and softhop in the lowest."""
    return np.asarray(sum((values >> place & 1) << (width - 1 - place) for place in range(width)))


def _row(next_state: Array, word: Array, symbol: int, outputs: int) -> generators.Row:
    """One input's register, from its impulse response: the first dependence among the states is the feedback."""
    state = int(next_state[0, symbol])
    response = [int(word[0, symbol])]
    combinations = {0: 0}  # For each state in the span so far, which of the earlier states add up to it.
    while state not in combinations:
        combinations |= {old ^ state: used | 1 << len(response) - 1 for old, used in combinations.items()}
        response.append(int(word[state, 0]))
        state = int(next_state[state, 0])
    memory = len(response) - 1
    feedback = 1 << memory | combinations[state]
    forward = []
    for output in reversed(range(outputs)):
        taps = 0
        for delay, sent in enumerate(response):
            taps ^= (feedback >> delay) * (sent >> output & 1)
        forward.append(taps)
    return generators.Row(memory, tuple(forward), feedback)


def _is_linear(table: Array) -> bool:
    flat = table.ravel()
    index = np.arange(len(flat))
    return flat[0] == 0 and bool((flat == flat[index & -index] ^ flat[index & index - 1]).all())


@functools.lru_cache(maxsize=16)
def _generators(source: Any) -> generators.Generators:
    try:
        next_state = np.asarray(source.next_state_table)
        word = np.asarray(source.output_table)
        inputs = int(source.k)
        outputs = int(source.n)
    except AttributeError:
        raise ValueError(f"trellis must be a commpy Trellis, got {checks.brief(source)}") from None
    if next_state.size > structure.MAX_BRANCHES or not (_is_linear(next_state) and _is_linear(word)):
        raise ValueError(
            f"trellis must be that of a linear code with at most {structure.MAX_BRANCHES:,} branches a step"
        )
    return generators.Generators(
        tuple(_row(next_state, word, 1 << place, outputs) for place in reversed(range(inputs)))
    )


def from_commpy(trellis: Any, termination: str = "zero", **options: Any) -> phy.ConvolutionalCode:
    """The code of a `commpy.channelcoding.Trellis`, in whichever polynomial format it was made.

    The "truncated" termination matches CommPy's "cont". "zero" matches its "term" for a feedforward code with
    one input; CommPy's own tail of a recursive code does not end in state zero.

    Args:
        trellis: CommPy's trellis.
        termination: "zero", "truncated" or "tail-biting".
        options: Further arguments of `phy.ConvolutionalCode`, such as `puncture`.

    Example:
        >>> import numpy as np
        >>> from commpy.channelcoding import Trellis
        >>> from softhop import interop
        >>> interop.from_commpy(Trellis(np.array([2]), np.array([[0o5, 0o7]])))
        ConvolutionalCode('5, 7')
    """
    return code_of_generators(_generators(trellis), termination, **options)


def to_commpy(code: phy.ConvolutionalCode | str) -> Any:
    """A `commpy.channelcoding.Trellis` of the code. Termination and puncturing are not part of it.

    Args:
        code: A convolutional code, or its generators.

    Example:
        >>> from softhop import interop
        >>> interop.to_commpy("5, 7").next_state_table.tolist()
        [[0, 2], [0, 2], [1, 3], [1, 3]]
    """
    ours = as_code("code", code)
    coding = checks.extra("commpy.channelcoding", "commpy")
    table = structure.build(ours.polynomials, False)
    # Its constructor treats feedback and bit order in ways of its own, so it only makes room for our tables.
    theirs = coding.Trellis(np.array([0]), np.array([[1]]))
    theirs.k = ours.inputs
    theirs.n = ours.outputs
    theirs.total_memory = table.states.bit_length() - 1
    theirs.number_states, theirs.number_inputs = table.next_state.shape
    symbols = _mirrored(np.arange(1 << ours.inputs), ours.inputs)
    theirs.next_state_table = table.next_state[:, symbols].astype(int)
    theirs.output_table = _mirrored(table.word[:, symbols], ours.outputs)
    return theirs


def viterbi_decode(
    coded_bits: ArrayLike, trellis: Any, tb_depth: int | None = None, decoding_type: str = "hard"
) -> Array:
    """A stand-in for `commpy.channelcoding.viterbi_decode`, which also takes batches.

    Like it, this takes LLRs and symbols that are positive for 1, and returns the tail's inputs too.

    Args:
        coded_bits: The received frames, (..., n).
        trellis: CommPy's trellis.
        tb_depth: Ignored, since the traceback covers the whole frame from its best last state.
        decoding_type: What `coded_bits` holds: bits ("hard"), LLRs ("soft") or symbols ("unquantized").

    Example:
        >>> from softhop import interop
        >>> interop.viterbi_decode([1, 1, 0, 1, 0, 0, 0, 1], interop.to_commpy("5, 7")).tolist()
        [1, 0, 1, 0]
    """
    code = _truncated(trellis)
    if checks.choice("decoding_type", decoding_type, ("hard", "soft", "unquantized")) == "hard":
        return phy.viterbi(code, checks.bits("coded_bits", coded_bits), hard=True).astype(int)
    return phy.viterbi(code, -checks.llrs("coded_bits", coded_bits)).astype(int)


def map_decode(
    sys_symbols: ArrayLike, non_sys_symbols: ArrayLike, trellis: Any, noise_variance: float, L_int: ArrayLike,
    mode: str = "decode",
) -> list[Array]:  # fmt: skip
    """A stand-in for `commpy.channelcoding.map_decode`, which also takes batches.

    Like it, this returns the posterior LLRs, positive for 1, and the decisions.

    Args:
        sys_symbols: The received systematic symbols, positive for 1, (..., steps).
        non_sys_symbols: The received parity symbols, of the same shape.
        trellis: CommPy's trellis of a rate-1/2 code.
        noise_variance: The variance of the noise on a symbol.
        L_int: The a priori LLRs of the message bits, positive for 1, (..., steps).
        mode: "decode" to make decisions too, or "compute" for the LLRs alone.

    Example:
        >>> from softhop import interop
        >>> trellis = interop.to_commpy("1, 5/7")
        >>> llr, bits = interop.map_decode([0.9, -1.2, 0.8], [1.1, 0.7, -0.9], trellis, 0.5, L_int=[0, 0, 0])
        >>> bits.tolist()
        [1, 0, 1]
    """
    checks.choice("mode", mode, ("decode", "compute"))
    first = checks.llrs("sys_symbols", sys_symbols)
    second = checks.llrs("non_sys_symbols", non_sys_symbols)
    code = _truncated(trellis)
    if first.shape != second.shape or (code.inputs, code.outputs) != (1, 2):
        raise ValueError(
            f"map_decode needs a rate-1/2 trellis and symbols of one shape, got {code!r} and shapes "
            f"{first.shape} and {second.shape}"
        )
    llr = phy.Modulation().demodulate(
        -np.stack([first, second], axis=-1).reshape(*first.shape[:-1], -1), noise_variance
    )
    posterior = -phy.bcjr(code, llr, -checks.llrs("L_int", L_int)).posterior.astype(float)
    return [posterior, ((posterior > 0) & (mode == "decode")).astype(int)]


@functools.lru_cache(maxsize=16)
def _truncated(source: Any) -> phy.ConvolutionalCode:
    return from_commpy(source, "truncated")
