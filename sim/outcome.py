"""What a model reports about a batch of trials."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks


class Fraction(NamedTuple):
    """A measure that is a count out of a larger count in each frame, such as packets lost out of packets sent.

    Attributes:
        part: The count, with the shape of the outcome's `frame_errors`.
        whole: What it is counted out of: one number, or an array of that shape.
        scale: Multiplies the estimate and its interval. It turns a share delivered into a goodput, say.
        collapses: Set it if a rare trial may lose nearly everything, though most lose little. The interval then allows
            for such trials even if the run has met none.
        weights: As for `Outcome`, but for this measure alone, in an outcome that has none.

    Example:
        >>> from softhop import sim
        >>> def generation(rng, trials):
        ...     lost = rng.binomial(20, 0.1, trials)
        ...     return sim.Outcome(lost > 4, measures={"loss": sim.Fraction(lost, 20)})
        >>> round(sim.run(generation).estimate("loss").value, 2)
        0.1
    """

    part: ArrayLike
    whole: ArrayLike
    scale: float = 1.0
    collapses: bool = False
    weights: ArrayLike | None = None


class Ratio(NamedTuple):
    """A measure estimated as one total over another, such as bits delivered over channel uses.

    Attributes:
        numerator: Each frame's part of the upper total, with the shape of the outcome's `frame_errors`.
        denominator: Each frame's part of the lower total, of the same shape, or one number. With 1, the measure is
            the mean of the numerator.
        low: The least value that the ratio can take. Its interval keeps above that.
        high: The greatest. If it equals `low` the measure cannot vary, and only then has its interval no width.
        extremes: In place of those two, the numerator and denominator of the frame with the least ratio, and of that
            with the greatest. The interval then allows for such frames, even if the run has met few or none.

    Example:
        >>> from softhop import sim
        >>> def arq(rng, trials):
        ...     tries = rng.geometric(0.8, trials)
        ...     throughput = sim.Ratio(tries <= 3, tries.clip(max=3), extremes=((0, 3), (1, 1)))
        ...     return sim.Outcome(tries > 3, measures={"throughput": throughput})
        >>> round(sim.run(arq).estimate("throughput").value, 1)
        0.8
    """

    numerator: ArrayLike
    denominator: ArrayLike
    low: float = -math.inf
    high: float = math.inf
    extremes: tuple[tuple[float, float], tuple[float, float]] | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """Each frame's own ratio, so that NumPy takes a measure with a range as it takes a plain array."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.divide(self.numerator, self.denominator), dtype)


@dataclass(frozen=True)
class Outcome:
    """Per-frame results of a batch.

    Arrays have shape (trials,), or (trials, frames) when a trial is a chain of frames whose errors are
    correlated. Intervals treat only whole trials as independent.

    Attributes:
        frame_errors: True for each frame that failed.
        bit_errors: Wrong bits in each frame, if bits are counted.
        bits: Bits in each frame, as one number or an array.
        measures: Further estimates by name. Booleans and a `Fraction` give a proportion; other numbers
            give a mean that leaves out NaN; a `Ratio` gives a ratio of totals, and may state its range.
        weights: For importance sampling, the true probability of what was drawn over its probability under the
            sampler: one for each trial, or for each frame. Every measure is then weighted.
        unseen: With `weights`, each frame's chance of an error of a kind that the sampler makes no likelier, such
            as a wrong packet that passes a CRC. Intervals allow for those errors until enough have been met.

    Example:
        >>> from softhop import sim
        >>> outcome = sim.Outcome.compare(sent=[[0, 1, 1], [1, 0, 0]], decoded=[[0, 1, 1], [0, 1, 0]])
        >>> outcome.frame_errors.tolist(), outcome.bit_errors.tolist(), outcome.bits
        ([False, True], [0, 2], 3)
    """

    frame_errors: ArrayLike
    _: KW_ONLY
    bit_errors: ArrayLike | None = None
    bits: ArrayLike | None = None
    measures: Mapping[str, ArrayLike | Fraction | Ratio] = field(default_factory=dict)
    weights: ArrayLike | None = None
    unseen: ArrayLike | None = None

    def measuring(self, **measures: ArrayLike | Fraction | Ratio) -> Self:
        """The same outcome with further measures.

        Args:
            measures: By name, an array with the shape of `frame_errors`, a `Fraction` or a `Ratio`.
        """
        return replace(self, measures={**self.measures, **measures})

    def weighted(self, weights: ArrayLike, unseen: ArrayLike | None = None) -> Self:
        """The same outcome, for trials that were drawn by importance sampling.

        Args:
            weights: The likelihood ratio of each trial, (trials,), or of each frame.
            unseen: Each frame's probability of an error that the sampler makes no likelier, as in the attribute.
        """
        return replace(self, weights=weights, unseen=unseen)

    @classmethod
    def compare(cls, sent: ArrayLike, decoded: ArrayLike, **measures: ArrayLike | Fraction | Ratio) -> Self:
        """Count the bit and frame errors between two arrays of bits.

        Args:
            sent: The true bits, (trials, bits) or (trials, frames, bits).
            decoded: The decoder's bits, of the same shape.
            measures: Further measures by name, as for `measuring`.
        """
        truth = checks.bits("sent", sent)
        guess = checks.bits("decoded", decoded)
        if truth.shape != guess.shape:
            raise ValueError(f"decoded must have the shape of sent, {truth.shape}, got {guess.shape}")
        wrong = np.bitwise_count(np.packbits(truth ^ guess, axis=-1)).sum(axis=-1, dtype=np.int64)
        return cls(wrong > 0, bit_errors=wrong, bits=truth.shape[-1], measures=measures)
