"""Importance sampling of a convolutional code, by its error events.

A frame has one error event e, drawn with chance base^d / Z for its weight d, whose bits are tilted. Over the true
density, that of this mixture is S / Z, where S is the sum over all events of the product of base * t over their ones.
One forward sweep gives S exactly. With base = B, a wrong maximum-likelihood decision makes a term of S at least 1, so
its weight is at most Z: the union-Bhattacharyya bound. A share of plain frames bounds every other weight.
"""

import math

import numpy as np

from ...core.checks import Array, Llrs
from ..trellis import puncturing
from ..trellis.code import frame_steps
from ..trellis.convolutional import ConvolutionalCode
from .event_kernels import Walk, add_event_sums, draw_events, weigh_events
from .tilts import Tilt

#: States times steps, over all laps. Each takes 16 bytes.
MAX_NODES = 2**24

_LEAST_TOTAL = 1e-140  # Below it, the squares of the weights would underflow.
_PLAIN_SHARES = 0.1, 0.8
_BASE_STEP = 1.06


def _walk(code: ConvolutionalCode, message_bits: int, symbol_of: Array | None) -> Walk:
    trellis = code.trellis.linear
    words, label = np.unique(trellis.word & ((1 << code.outputs) - 1), return_inverse=True)
    sent = puncturing.mask(code.sent_pattern, frame_steps(code, message_bits))
    joined = np.zeros(sent.sum(), np.int64)
    if symbol_of is not None:
        joined[1:] = np.diff(symbol_of) == 0
    return Walk(
        next_state=trellis.next_state.astype(np.int64),
        label=label.reshape(trellis.word.shape).astype(np.int64),
        ones=(words[:, None] >> np.arange(code.outputs) & 1).astype(np.int64),
        tail_input=trellis.tail_input.astype(np.int64),
        message_steps=message_bits // code.inputs,
        is_open=code.termination == "truncated",
        place=np.where(sent, sent.cumsum().reshape(sent.shape) - 1, -1),
        joined=joined,
    )


def why_too_large(code: ConvolutionalCode, message_bits: int) -> str | None:
    if (nodes := code.states * frame_steps(code, message_bits)) > MAX_NODES // 2:
        return f"it takes a trellis of at most {MAX_NODES // 2:,} states times steps, and this one has {nodes:,}"
    return None


class EventSampler:
    """Draws the channel of a convolutional code's frames, with an error event in most of them.

    Args:
        code: The code.
        message_bits: The frame's length.
        tilt: The channel.
        symbol_of: If bits share fades, the symbol of each.
    """

    def __init__(self, code: ConvolutionalCode, message_bits: int, tilt: Tilt, symbol_of: Array | None = None) -> None:
        self._walk = _walk(code, message_bits, symbol_of)
        self._tilt = tilt
        self._plain_share = 1.0
        self._use_laps([(0, 0)])
        if not self._weigh(tilt.bhattacharyya) > _LEAST_TOTAL:
            return
        self._settle_base()
        if code.termination == "tail-biting":
            self._go_round(code)
        union = min(1e9, self._weigh(tilt.bhattacharyya))
        self._settle_base()
        # Where errors are common, plain frames find them as well as any.
        self._plain_share = float(np.clip(union / (union + 5), *_PLAIN_SHARES))

    def _use_laps(self, laps: list[tuple[int, int]]) -> None:
        """Each is the step and the state that a lap begins in."""
        self._laps = laps
        self._starts = np.empty((len(laps), len(self._walk.place)))
        self._ahead = np.empty((len(laps), len(self._walk.place) + 1, len(self._walk.next_state), 2))

    def _weigh(self, base: float) -> float:
        """Set the base, and return Z. It is infinite if it overflows."""
        self._base = base
        for lap, ahead, starts in zip(self._laps, self._ahead, self._starts, strict=True):
            weigh_events(self._walk, *lap, base, self._tilt.sharing, ahead, starts)
        with np.errstate(over="ignore"):
            self._total = float(np.nan_to_num(self._starts.sum(), nan=np.inf, posinf=np.inf))
        return self._total

    def _mean_distance(self, base: float) -> float:
        lower = self._weigh(base / 1.01)
        total = self._weigh(base)
        return math.log(total / lower) / math.log(1.01) if 0 < lower <= total < math.inf else math.inf

    def _settle_base(self) -> None:
        """Any base is unbiased. B is the best, unless it spreads the events over too many distances or too few.

        Below the cutoff rate it would draw events as long as the frame. With ties, it would leave out the distance
        after an odd one.
        """
        base = self._tilt.bhattacharyya
        least = self._mean_distance(max(base / 100, min(base, 1e-3)))
        while self._tilt.has_ties and base < 0.5 and self._mean_distance(base) < least + 0.4:
            base *= 2
        while self._mean_distance(base) > 2 * least + 2:
            base /= _BASE_STEP

    def _go_round(self, code: ConvolutionalCode) -> None:
        """Reach the events that pass a tail-biting frame's end.

        A second lap from the middle holds all that are shorter than half the frame. If longer ones matter, every
        state needs a lap.
        """
        steps = len(self._walk.place)
        chosen, _ = self._events(np.ones(400, bool), np.random.default_rng(0))
        spans = chosen.shape[1] - chosen[:, ::-1].argmax(axis=1) - chosen.argmax(axis=1)
        if steps >= 4 * code.states.bit_length() and np.mean(spans > chosen.shape[1] / 2) < 0.02:
            self._use_laps([(0, 0), (steps // 2, 0)])
        elif code.states**2 * steps <= MAX_NODES:
            self._use_laps([(0, state) for state in range(code.states)])
        else:
            raise ValueError(
                f"sampling = 'importance' cannot reach the error events of {code!r} that go round a frame as short as "
                f"{steps} steps: it would need a sweep for each of {code.states:,} states"
            )

    def _events(self, wanted: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The ones of an event for each wanted frame, and the pairs in one fade that it was weighed for."""
        chosen = np.zeros((len(wanted), len(self._walk.joined)), bool)
        pairs = np.zeros(len(wanted), int)
        starts = np.where(wanted, rng.choice(self._starts.size, len(wanted), p=self._starts.ravel() / self._total), -1)
        uniform = rng.random((len(wanted), len(self._walk.place)))
        laps = np.array(self._laps)
        draw_events(self._walk, laps, self._base, self._tilt.sharing, self._ahead, starts, uniform, chosen, pairs)
        return chosen, pairs

    def draw(self, frames: int, rng: np.random.Generator, tilt: Tilt | None = None) -> tuple[Llrs, Array]:
        """The LLRs of all-zero codewords, of shape (frames, n), and each frame's weight.

        A `tilt` draws the channel in place of the sampler's own, which then only sets the chances of the events.
        """
        tilt = tilt or self._tilt
        if self._plain_share == 1:
            return tilt.draw(np.zeros((frames, len(self._walk.joined)), bool), rng), np.ones(frames)
        chosen, pairs = self._events(rng.random(frames) >= self._plain_share, rng)
        llr = tilt.draw(chosen, rng)
        factors = tilt.factors(llr)
        sums = np.zeros(frames)
        for lap in self._laps:
            add_event_sums(self._walk, *lap, self._base, factors, sums)
        with np.errstate(over="ignore"):
            ratio = np.nan_to_num(sums, nan=np.inf, posinf=np.inf) / self._total
        # An event whose bits an interleaver puts in one fade was drawn too seldom, by just this factor.
        amends = tilt.sharing ** (tilt.pairs(chosen) - pairs)
        return llr, amends / (self._plain_share + (1 - self._plain_share) * ratio)
