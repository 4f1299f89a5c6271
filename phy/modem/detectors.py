"""Detectors: what turns received symbols, and any priors, into the LLRs of their bits."""

import abc
import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Bits, Llrs
from ...sim import parts
from ..lanes import layout
from ..loop.stage import Function, Stage
from ..trellis.structure import MAX_BRANCHES
from . import multiplexing
from .demapping import Demapping
from .map_equaliser import MapEqualiser
from .mmse import MmseEqualiser
from .modulation import ignores_priors, is_stock, unchecked_llrs
from .observation import Observation, flattened, some_frames


class Detector(parts.Part, abc.ABC):
    """A demapper or an equaliser, which a scheme takes as its `equaliser`. A subclass defines `stage`.

    Each method gets the scheme's `modem`. Its `mapper` is the `Modulation`, and its `taps` are those of the channel.
    In multiplexing an observation has a sample for each channel use and antenna, and its `gain` a further axis, for the
    symbols of that use.

    Attributes:
        is_exact: Whether its extrinsics are true LLRs on a Gaussian channel, so that a chart may average them.
        is_standard: Whether without taps it is the modulation's own demapper, so that formulas and samplers apply.

    Example:
        >>> import numpy as np
        >>> from softhop import phy
        >>> class Clipping(phy.Detector):
        ...     def stage(self, modem, observation, bits):
        ...         return lambda prior: np.clip(modem.mapper.demodulate(*observation, bits=bits, prior=prior), -3, 3)
        >>> phy.Scheme(code="uncoded", bits=2, equaliser=Clipping).demap(phy.Observation(np.array([0.2, -9]), 0.5))
        array([ 0.8, -3. ], dtype=float32)
    """

    is_exact = False
    is_standard = False

    @abc.abstractmethod
    def stage(self, modem: Any, observation: Observation, bits: int) -> Stage | Callable[[Llrs], ArrayLike]:
        """A soft stage: a function from a priori LLRs to extrinsic ones, both of shape (frames, bits).

        Args:
            modem: The scheme's.
            observation: Received symbols of shape (frames, symbols), and their channel.
            bits: The coded bits in a frame.
        """

    def check(self, modem: Any) -> None:
        """Raise ValueError if the detector cannot serve a modem.

        Args:
            modem: The scheme's.
        """

    def uses_priors(self, modem: Any) -> bool:
        """Whether feedback from the decoder can change what it says.

        Args:
            modem: The scheme's.
        """
        return True

    def llrs(self, modem: Any, observation: Observation, bits: int) -> Llrs:
        """What `stage` gives without priors, for symbols of any shape.

        Args:
            modem: The scheme's.
            observation: Received symbols of shape (..., symbols), and their channel.
            bits: The coded bits in a frame.
        """
        flat = flattened(observation)
        out = np.empty((len(flat.received), bits), np.float32)
        for chunk in layout.chunks(len(out), bits):
            out[chunk] = stage_of(self, modem, some_frames(flat, chunk), bits)()
        return out.reshape(*observation.received.shape[:-1], bits)

    def fused(self, modem: Any, channel: Any, word: Bits, rng: Any) -> Llrs | None:
        """A quicker way from bits to their LLRs over a channel, or None. It is asked only if the receiver is ideal.

        Args:
            modem: The scheme's.
            channel: The channel.
            word: The interleaved coded bits, (..., n).
            rng: A seed or a generator.
        """
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in self.declarations())})"


def stage_of(detector: Detector, modem: Any, observation: Observation, bits: int) -> Stage:
    """A detector's stage for an observation of shape (frames, symbols)."""
    frames, symbols = observation.received.shape
    if modem.samples(bits) != symbols:
        raise ValueError(f"{bits} bits make {modem.samples(bits)} symbols here, got {symbols}")
    found = detector.stage(modem, observation, bits)
    return found if isinstance(found, Stage) else Function(found, frames, None, bits)


class Map(Detector):
    """The optimal detector: symbol by symbol, or on the trellis of the taps, or over all the streams at once."""

    is_exact = True
    is_standard = True

    def check(self, modem: Any) -> None:
        if (modem.has_memory or modem.streams > 1) and not is_stock(modem.mapper):
            shown = checks.brief(modem.mapper)
            raise ValueError(f"taps, precoder and multiplexing need the equalisers' own demapping, got {shown}")
        if modem.has_memory:
            self._check_memory(modem)
        if modem.streams > 1:
            self._check_streams(modem)

    def _check_streams(self, modem: Any) -> None:
        if (count := len(modem.mapper.points) ** modem.streams) > multiplexing.MAX_HYPOTHESES:
            raise ValueError(
                f"the MAP detector for {modem.streams} streams of {modem.mapper.name} would weigh {count:,} "
                f"hypotheses, and the limit is {multiplexing.MAX_HYPOTHESES:,}. Use equaliser = 'mmse'"
            )

    def _check_memory(self, modem: Any) -> None:
        if not (trellis := modem.trellis).fits:
            raise ValueError(
                f"the MAP equaliser for {len(modem.taps)} taps and {modem.mapper.name} would have "
                f"2^{trellis.branches.bit_length() - 1} branches a step and {1 << trellis.inputs} a state; "
                f"the limits are {MAX_BRANCHES:,} and 64. Use equaliser = 'mmse', or fewer taps"
            )

    def uses_priors(self, modem: Any) -> bool:
        return bool(modem.tail or modem.precoder or modem.streams > 1) or not ignores_priors(modem.mapper)

    def stage(self, modem: Any, observation: Observation, bits: int) -> Stage | Callable[[Llrs], ArrayLike]:
        if modem.streams > 1:
            return multiplexing.Streams(modem.mapper, observation, bits).map
        if modem.has_memory:
            return MapEqualiser(modem.trellis, modem.mapper.demapper == "exact", observation, bits)
        if is_stock(modem.mapper):
            return Demapping(modem.mapper, observation, bits)
        return lambda prior: modem.mapper.demodulate(*observation, bits=bits, prior=prior)

    def llrs(self, modem: Any, observation: Observation, bits: int) -> Llrs:
        return (
            super().llrs(modem, observation, bits)
            if modem.has_memory or modem.streams > 1
            else unchecked_llrs(modem.mapper, *observation, bits)
        )

    def fused(self, modem: Any, channel: Any, word: Bits, rng: Any) -> Llrs | None:
        return None if modem.has_memory or modem.streams > 1 else channel.transmit(word, rng)


class Mmse(Map):
    """The linear equaliser of least mean squared error, with priors."""

    is_exact = False

    def _check_streams(self, modem: Any) -> None:
        """It takes any number."""

    def _check_memory(self, modem: Any) -> None:
        if modem.precoder:
            raise ValueError(
                f"precoder = {modem.precoder.generators!r} is undone in the trellis of the equaliser map; with mmse, "
                "give it as inner"
            )

    def stage(self, modem: Any, observation: Observation, bits: int) -> Stage | Callable[[Llrs], ArrayLike]:
        if modem.streams > 1:
            return multiplexing.Streams(modem.mapper, observation, bits).mmse
        if modem.has_memory:
            return MmseEqualiser(modem.mapper, modem.taps, observation, bits)
        return super().stage(modem, observation, bits)


class _OfFunction(Detector):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def stage(self, modem: Any, observation: Observation, bits: int) -> Callable[[Llrs], ArrayLike]:
        return functools.partial(self._function, observation)


#: The type of a parameter `equaliser`: a name, a detector or its class, or a function `f(observation, prior)`.
DetectorChoice: TypeAlias = str | Detector | Callable[..., object]

DETECTORS = parts.Kind("detector", (Detector,))
DETECTORS.add(Map)
DETECTORS.add(Mmse)


def chosen_class(choice: DetectorChoice) -> Any:
    """The class that a value of `equaliser` stands for, or None if it is a detector or a function already."""
    if isinstance(choice, type) and issubclass(choice, Detector):
        return choice
    if isinstance(choice, Detector) or callable(choice):
        return None
    return DETECTORS.parts[checks.choice("equaliser", choice, DETECTORS.names())]


def as_detector(choice: Any, **values: Any) -> Detector:
    if kind := chosen_class(choice):
        made: Detector = parts.made(kind, f"the equaliser {parts.name_of(kind)}", **values)
        return made
    return choice if isinstance(choice, Detector) else _OfFunction(choice)
