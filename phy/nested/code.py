"""Nested codes with multiple interpretations (Xiao, Fuja, Kliewer and Costello)."""

import functools
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Bits, Llrs
from ..interleavers import Interleaver
from ..llr import box_plus, broadcast_prior, flip
from ..trellis.code import at_precision, frame_steps, is_rank_deficient, message_length
from ..trellis.convolutional import ConvolutionalCode, as_code, soft_algorithm, unchecked_code
from ..trellis.decoding import SoftOutput, soft_output, viterbi

ByIndex = Mapping[int, ArrayLike] | None


def nestable(name: str, code: object) -> ConvolutionalCode:
    """A code whose rows can be stacked on those of others."""
    found = as_code(name, code)
    if found.polynomials.inverted or found.polynomials.minimal:
        raise ValueError(f"{name} must have no inverted output and a register for each input to nest, got {found!r}")
    return found


@functools.lru_cache(maxsize=64)
def _stacked(codes: tuple[ConvolutionalCode, ...]) -> ConvolutionalCode:
    rows = [row for code in codes for row in code.polynomials.rows]
    stack = at_precision(unchecked_code(rows, codes[0].termination, codes[0].puncture), codes[0].precision)
    if is_rank_deficient(stack):
        raise ValueError(
            f"the unknown messages' generators {stack.generators!r} have deficient rank, so no receiver can tell "
            "them apart; know one of them, change a generator, or interleave one's coded bits"
        )
    if len(codes) > 1 and stack.is_catastrophic:
        warnings.warn(f"the stacked generators {stack.generators!r} are catastrophic", stacklevel=2)
    return stack


class NestedCode:
    """The XOR of several messages' codewords, which a receiver decodes at a rate set by what it knows.

    Messages are numbered as their codes are listed. A code with less memory than the others is padded with
    zeros after its tail.

    Args:
        codes: `ConvolutionalCode`s or their generators, alike in outputs, termination, puncturing and precision.
        message_interleavers: By message number, an interleaver applied before encoding.
        coded_interleavers: By message number, an interleaver applied to the whole codeword before the XOR.
        iterations: How often to go round when the unknown messages have no joint trellis.

    Example:
        >>> from softhop import phy
        >>> nested = phy.NestedCode(["13, 06, 17", "06, 13, 13"])
        >>> llr = 1.0 - 2.0 * nested.encode([[1, 0, 1, 1], [0, 1, 1, 0]])
        >>> nested.decode(llr, known={1: [0, 1, 1, 0]})[0]
        array([1, 0, 1, 1], dtype=uint8)
        >>> nested.free_distance(), nested.free_distance(known=[1])
        (7, 8)
    """

    def __init__(
        self,
        codes: Sequence[ConvolutionalCode | str],
        *,
        message_interleavers: Mapping[int, Interleaver] | None = None,
        coded_interleavers: Mapping[int, Interleaver] | None = None,
        iterations: int = 10,
    ) -> None:
        if isinstance(codes, str) or not isinstance(codes, Sequence) or not codes:
            raise ValueError(f"codes must be a list of convolutional codes, got {checks.brief(codes)}")
        self.codes = tuple(nestable(f"codes[{index}]", code) for index, code in enumerate(codes))
        if len({(code.outputs, code.termination, code.puncture, code.precision) for code in self.codes}) > 1:
            raise ValueError(
                f"codes must be alike in outputs, termination, puncturing and precision, got {list(self.codes)}"
            )
        self.iterations = checks.integer("iterations", iterations, 1, 1000)
        self._before = self._interleavers("message_interleavers", message_interleavers)
        self._after = self._interleavers("coded_interleavers", coded_interleavers)
        self._longest = max(self.codes, key=lambda code: code.trellis.tail_steps)

    def __repr__(self) -> str:
        interleavers = f"message_interleavers={self._before}, coded_interleavers={self._after}"
        return f"NestedCode({list(self.codes)}, {interleavers}, iterations={self.iterations})"

    def _numbers(self, name: str, given: Iterable[int] | None) -> list[int]:
        if given is not None and not isinstance(given, Iterable):
            raise ValueError(f"{name} must hold message numbers, got {checks.brief(given)}")
        last = len(self.codes) - 1
        return [
            checks.integer(f"a message number in {name}", each, 0, last) for each in (() if given is None else given)
        ]

    def _by_number(self, name: str, given: Mapping[int, object] | None) -> list[int]:
        if given is not None and not isinstance(given, Mapping):
            raise ValueError(f"{name} must be a dict by message number, such as {{1: ...}}, got {checks.brief(given)}")
        return self._numbers(name, given)

    def _interleavers(self, name: str, given: Mapping[int, Interleaver] | None) -> dict[int, Interleaver]:
        for index in self._by_number(name, given):
            if given and not isinstance(given[index], Interleaver):
                raise ValueError(f"{name}[{index}] must be an Interleaver, got {checks.brief(given[index])}")
        return dict(given or {})

    def length(self, message_bits: int) -> int:
        """The number of coded bits.

        Args:
            message_bits: The length of message 0, which sets the lengths of the others.
        """
        steps = frame_steps(self.codes[0], message_bits) - self.codes[0].trellis.tail_steps
        length = self._longest.length(steps * self._longest.inputs)
        for name, interleavers in (("message", self._before), ("coded", self._after)):
            for index, interleaver in interleavers.items():
                size = length if name == "coded" else steps * self.codes[index].inputs
                if len(interleaver) != size:
                    raise ValueError(f"{name}_interleavers[{index}] has size {len(interleaver)}, but must have {size}")
        return length

    def _steps(self, name: str, length: int) -> int:
        steps = message_length(self._longest, length, name) // self._longest.inputs
        self.length(steps * self.codes[0].inputs)
        return steps

    def _shuffled(self, index: int, values: Array) -> Array:
        return self._before[index].interleave(values) if index in self._before else values

    def _onto_channel(self, index: int, values: Array, length: int, filler: float) -> Array:
        if values.shape[-1] < length:
            values = np.pad(
                values, [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])], constant_values=filler
            )
        return self._after[index].interleave(values) if index in self._after else values

    def _word(self, name: str, messages: Mapping[int, ArrayLike], steps: int) -> Bits:
        length = self.length(steps * self.codes[0].inputs)
        total = None
        for index, given in messages.items():
            message = checks.bits(f"{name}[{index}]", given)
            code = self.codes[index]
            if message.shape[-1] != steps * code.inputs:
                raise ValueError(f"{name}[{index}] must have length {steps * code.inputs}, got {message.shape[-1]}")
            word = self._onto_channel(index, code.encode(self._shuffled(index, message)), length, 0)
            try:
                total = word if total is None else total ^ word
            except ValueError:
                raise ValueError(f"{name}[{index}] has shape {message.shape}, unlike the others") from None
        return np.zeros(length, np.uint8) if total is None else total

    def encode(self, messages: Sequence[ArrayLike]) -> Bits:
        """The XOR of the messages' codewords, (..., n).

        Args:
            messages: A message of shape (..., k) for each code.
        """
        if not hasattr(messages, "__len__") or len(messages) != len(self.codes):
            raise ValueError(
                f"messages must list one for each of the {len(self.codes)} codes, got {checks.brief(messages)}"
            )
        first = checks.bits("messages[0]", messages[0])
        frame_steps(self.codes[0], first.shape[-1], "the length of messages[0]")
        return self._word("messages", dict(enumerate(messages)), first.shape[-1] // self.codes[0].inputs)

    def cancel(self, llr: ArrayLike, known: ByIndex = None, *, soft: ByIndex = None, hard: bool = False) -> Array:
        """Strip what is known from a received word, leaving the XOR of the other messages' codewords.

        Args:
            llr: Channel LLRs, or with `hard` the received bits, (..., n).
            known: Message bits by number, each (..., k). Their codewords are XORed off bits, and flip the signs of
                LLRs.
            soft: LLRs of messages by number, each (..., k). They are encoded softly and removed by box-plus.
            hard: Whether the input, and so the output, is bits.
        """
        received: Array = checks.bits("llr", llr) if hard else checks.llrs("llr", llr)
        length = received.shape[-1]
        steps = self._steps("llr", length)
        if both := set(self._by_number("known", known)) & set(self._by_number("soft", soft)):
            raise ValueError(f"message {min(both)} is in both known and soft")
        if hard and soft:
            raise ValueError("soft knowledge needs LLRs, but hard is True")
        if known:
            word = self._word("known", known, steps)
            if word.shape != received.shape[-word.ndim :]:
                raise ValueError(
                    f"known must hold a message for each frame of llr {received.shape}, got {word.shape[:-1]}"
                )
            received = received ^ word if hard else flip(received, word)
        for index, llrs in (soft or {}).items():
            prior = {index: broadcast_prior(f"soft[{index}]", llrs, self._shape(received, index, steps))}
            softly = self._soft_pass([index], np.zeros_like(received), prior, soft_algorithm(self.codes[0]), True)[1]
            received = box_plus(received, softly)
        return received

    def _shape(self, received: Array, index: int, steps: int) -> tuple[int, ...]:
        return *received.shape[:-1], steps * self.codes[index].inputs

    def _groups(self, removed: Collection[int]) -> list[list[int]]:
        """The other messages, split into the sets that share a trellis."""
        groups: list[list[int]] = []
        for index in range(len(self.codes)):
            if index not in removed:
                alike = (group for group in groups if self._after.get(group[0]) == self._after.get(index))
                if (group := next(alike, None)) is None:
                    groups.append(group := [])
                group.append(index)
        return groups

    def _stack(self, group: Sequence[int]) -> ConvolutionalCode:
        return _stacked(tuple(self.codes[index] for index in group))

    def _off_channel(self, group: Sequence[int], received: Array) -> Array:
        stack = self._stack(group)
        if group[0] in self._after:
            received = self._after[group[0]].deinterleave(received)
        return received[..., : stack.length(self._steps("llr", received.shape[-1]) * stack.inputs)]

    def _split(self, group: Sequence[int], joint: Array) -> dict[int, Array]:
        """The stacked code's inputs, as each message in its own order."""
        inputs = self._stack(group).inputs
        by_step = joint.reshape(*joint.shape[:-1], joint.shape[-1] // inputs, inputs)
        found = {}
        first = 0
        for index in group:
            last = first + self.codes[index].inputs
            values = by_step[..., first:last].reshape(*joint.shape[:-1], by_step.shape[-2] * (last - first))
            found[index] = self._before[index].deinterleave(values) if index in self._before else values.copy()
            first = last
        return found

    def _soft_pass(
        self,
        group: Sequence[int],
        llr: Llrs,
        priors: Mapping[int, Llrs],
        algorithm: str,
        coded: bool,
        strict: bool = True,
    ) -> tuple[dict[int, Array], Llrs]:
        """BCJR on one stacked trellis: extrinsics by message, and if `coded` those of its share of the word."""
        stack = self._stack(group)
        joint = None
        if any(index in priors for index in group):
            joint = np.zeros((*llr.shape[:-1], self._steps("llr", llr.shape[-1]), stack.inputs), np.float32)
            first = 0
            for index in group:
                share = joint[..., first : (first := first + self.codes[index].inputs)]
                if index in priors:
                    share[...] = self._shuffled(index, priors[index]).reshape(share.shape)
            joint = joint.reshape(*llr.shape[:-1], joint.shape[-2] * stack.inputs)
        soft = soft_output(stack, self._off_channel(group, llr), joint, algorithm, coded=coded, strict=strict)
        on_word = self._onto_channel(group[0], soft.coded_extrinsic, llr.shape[-1], np.inf) if coded else llr
        return self._split(group, soft.extrinsic), on_word

    def decode_soft(
        self,
        llr: ArrayLike,
        known: ByIndex = None,
        *,
        soft: ByIndex = None,
        priors: ByIndex = None,
        algorithm: str = "map",
    ) -> list[SoftOutput]:
        """A `SoftOutput` for every message. Those in `known` and `soft` come back as they were given.

        The unknown messages are decoded jointly on their stacked trellis. Where coded interleavers leave
        several trellises, these exchange coded-bit extrinsics through box-plus, which can only start if all
        but one of them has priors.

        Args:
            llr: Channel LLRs of shape (..., n).
            known: The bits of known messages by number, each (..., k). They are cancelled by flipping LLRs.
            soft: The LLRs of partly known messages by number, each (..., k). They are cancelled by box-plus.
            priors: A priori LLRs of unknown messages by number, each (..., k). They make full use of soft knowledge,
                where `soft` is cheaper.
            algorithm: As for `bcjr`.
        """
        received = self.cancel(llr, known, soft=soft)
        steps = self._steps("llr", received.shape[-1])
        removed = {index: np.where(bits, -np.inf, np.inf) for index, bits in (known or {}).items()} | dict(soft or {})
        if both := set(self._by_number("priors", priors)) & set(removed):
            raise ValueError(f"message {min(both)} has priors, but is also in known or soft")
        given = {
            index: broadcast_prior(f"priors[{index}]", values, self._shape(received, index, steps))
            for index, values in {**(priors or {}), **removed}.items()
        }
        groups = sorted(self._groups(removed), key=lambda group: any(index in given for index in group))
        if len(groups) > 1 and not any(index in given for index in groups[1]):
            raise ValueError(
                f"messages {groups[0]} and {groups[1]} have no joint trellis, as their coded bits are interleaved "
                "differently, and no priors to start iterating from; give priors or known for one of them"
            )
        extrinsics = {index: np.zeros_like(given[index]) for index in removed}
        silent = np.zeros_like(received) if len(groups) > 1 else received
        words = [silent] + [self._soft_pass(group, silent, given, algorithm, True)[1] for group in groups[1:]]
        for _ in range(self.iterations if len(groups) > 1 else 1):
            for place, group in enumerate(groups):
                alone = functools.reduce(box_plus, words[:place] + words[place + 1 :], received)
                found, words[place] = self._soft_pass(group, alone, given, algorithm, len(groups) > 1)
                extrinsics |= found
        return [SoftOutput(extrinsics[index], given.get(index)) for index in range(len(self.codes))]

    def decode(
        self,
        llr: ArrayLike,
        known: ByIndex = None,
        *,
        soft: ByIndex = None,
        priors: ByIndex = None,
        hard: bool = False,
    ) -> list[Bits]:
        """The bits of every message, the known ones included.

        With a single trellis and no soft knowledge this is Viterbi decoding, and otherwise `decode_soft`.

        Args:
            llr: Channel LLRs of shape (..., n).
            known: The bits of known messages by number, each (..., k).
            soft: The LLRs of messages to cancel by box-plus, by number, each (..., k).
            priors: A priori LLRs of unknown messages by number, each (..., k).
            hard: Whether `llr` holds received bits in place of LLRs.
        """
        groups = self._groups(self._by_number("known", known))
        if soft or priors or len(groups) > 1:
            if hard:
                raise ValueError("hard decoding needs a joint trellis, and takes neither soft nor priors")
            options: dict[str, Any] = {"algorithm": "max-log"} if self.codes[0].fixed_point else {}
            return [each.bits for each in self.decode_soft(llr, known, soft=soft, priors=priors, **options)]
        received = self.cancel(llr, known, hard=hard)
        steps = self._steps("llr", received.shape[-1])
        found = {
            index: np.broadcast_to(checks.bits("known", bits), self._shape(received, index, steps)).copy()
            for index, bits in (known or {}).items()
        }
        for group in groups:
            found |= self._split(group, viterbi(self._stack(group), self._off_channel(group, received), hard=hard))
        return [found[index] for index in range(len(self.codes))]

    def effective_rate(self, known: Iterable[int] = (), message_bits: int | None = None) -> float:
        """The rate of the code that a receiver faces: unknown message bits per coded bit.

        Args:
            known: The numbers of the messages that it knows.
            message_bits: The length of message 0. If it is given, the tail is counted too.
        """
        removed = set(self._numbers("known", known))
        first = self.codes[0]
        inputs = sum(code.inputs for index, code in enumerate(self.codes) if index not in removed)
        if message_bits is None:
            return inputs * len(first.sent_pattern) / int(first.sent_pattern.sum())
        return inputs * (message_bits // first.inputs) / self.length(message_bits)

    def stacked(self, known: Iterable[int] = ()) -> ConvolutionalCode:
        """The convolutional code that a receiver faces once it has cancelled the messages that it knows.

        Args:
            known: The numbers of those messages.
        """
        removed = self._numbers("known", known)
        groups = self._groups(removed)
        if len(groups) != 1:
            why = "differently interleaved codewords have no joint trellis" if groups else "no message is unknown"
            raise ValueError(f"with known = {removed} there is no stacked code: {why}")
        return self._stack(groups[0])

    def free_distance(self, known: Iterable[int] = ()) -> int:
        """The free distance of `stacked(known)`.

        Args:
            known: The numbers of the messages that the receiver knows.
        """
        return self.stacked(known).free_distance
