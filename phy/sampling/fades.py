"""Importance sampling of block fading: deep fades are drawn more often, for any code and any protocol."""

import functools
import math

import numpy as np

from ...core import streams
from ...core.checks import Array
from ..channels.channel import KnownFades
from ..scheme.scheme import Scheme
from ..trellis.list_viterbi import USUAL_LIST_SIZE
from .mixture import Mixture, regimes

#: With more direct power than this, rare noise in a mild fade loses more packets than deep fades do.
MAX_K_FACTOR = 20

#: The mean SNRs of the levels after the plain one, over the scheme's threshold. Copies that are combined each lie far
#: below it. Further levels fill the way up to the link's own mean, for errors that need a product of fades to be small.
_NEAR = 3.0 ** np.arange(-3, 2)
_BETWEEN = 5
_LEVELS = 1 + len(_NEAR) + _BETWEEN
_EVERY = list(range(1, _LEVELS))
_ALL_DEEP = [(1.0, [level]) for level in (1, 2, 3, 4)]
_SOME_DEEP = [(0.6, [2]), (0.6, [3]), (0.6, [4]), (0.6, [3, 4]), (0.6, [3, 4, 5]), (0.3, [3, 4]), (0.3, [4, 5])]
_OF_ONE_LINK = regimes(_LEVELS, [(1.0, [3, 4]), (1.0, [4]), (1.0, [4, 5]), (1.0, _EVERY)])
_OF_SEVERAL = regimes(_LEVELS, [*_ALL_DEEP, *_SOME_DEEP, (0.7, _EVERY), (1.0, _EVERY)])

_PROBE_DB = np.arange(-24, 40, 0.5)


def why_not(is_block: bool, k_factor: float | None) -> str | None:
    if not is_block:
        return "here it draws deep fades, so it needs block fading"
    if (k_factor or 0) > MAX_K_FACTOR:
        return f"with k_factor above {MAX_K_FACTOR}, errors come from rare noise more than from deep fades"
    return None


def _threshold(scheme: Scheme) -> float:
    """About the Es/N0, not in dB, below which the scheme fails: twice the mean SNR of its failures in deep fades.

    It is measured on frames of its own, and only sets how well the sampler aims.
    """
    rng = np.random.default_rng(0)
    failed = []
    for levels in np.array_split(_PROBE_DB, math.ceil(len(_PROBE_DB) / scheme.batch_size())):
        payload = streams.random_bits(rng, (len(levels), scheme.bits))
        # An error in the estimate of a gain this large is nothing. `DeepFades` allows for it apart.
        channel = KnownFades(levels[:, None] - 60, scheme.mapper, np.full((len(levels), 1), 1e3, np.float32))
        received = scheme.carry(payload, channel, rng)
        failed.append((received.bits != payload).any(axis=1) | ~received.passed)
    snrs = 10 ** (_PROBE_DB[np.concatenate(failed) | (_PROBE_DB[0] == _PROBE_DB)] / 10)
    return float(2 * (snrs @ snrs) / snrs.sum())


class InBlockFading(Scheme):
    """A scheme whose model can draw deep fades."""

    @functools.cached_property
    def _failing_snr(self) -> float:
        return _threshold(self)

    def _deep_fades(
        self, k_factor: float | None, trials: int, rng: np.random.Generator, is_one_link: bool = False
    ) -> "DeepFades":
        return DeepFades(self, self._failing_snr, k_factor or 0, trials, rng, is_one_link)


class DeepFades:
    """The fades of one batch, and its weights.

    A level's density of the power g is the true one times exp(-c g), which is again Rician.

    Args:
        scheme: The transmitter and the receiver.
        failing_snr: About the Es/N0 below which it fails.
        k_factor: Of every link.
        trials: In the batch.
        rng: The batch's generator.
        is_one_link: Whether a trial has only one fade.
    """

    def __init__(
        self, scheme: Scheme, failing_snr: float, k_factor: float, trials: int, rng: np.random.Generator,
        is_one_link: bool,
    ) -> None:  # fmt: skip
        self._scheme = scheme
        self._failing_snr = failing_snr
        self._k_factor = k_factor
        self._rng = rng
        self._mixture = Mixture(_OF_ONE_LINK if is_one_link else _OF_SEVERAL, trials, rng)
        self._rejections = np.zeros(trials)

    def _shrinks(self, snr: float) -> Array:
        """For each level, 1 + c times the scattered power: what the tilt divides that and the direct amplitude by."""
        near = self._failing_snr * (1 / snr + self._scheme.estimation_error) * _NEAR
        power = np.minimum(np.r_[1, near, np.geomspace(near[-1], 1, _BETWEEN + 2)[1:-1]], 1)
        scattered = 1 / (1 + self._k_factor)
        return np.asarray((scattered + np.sqrt(scattered**2 + 4 * power * (1 - scattered))) / (2 * power))

    def gains(self, snr: float, rows: Array, is_deepened: Array | None = None) -> Array:
        """The amplitudes, with shape (rows, 1), of a link with this mean Es/N0. `is_deepened` may mark only some."""
        marked = np.ones(len(rows), bool) if is_deepened is None else is_deepened
        shrinks = self._shrinks(snr)
        scattered = 1 / (1 + self._k_factor)
        shrink = np.ones(len(rows))
        shrink[marked] = shrinks[self._mixture.levels(rows[marked])[:, 0]]
        parts = self._rng.standard_normal((2, len(rows))) * np.sqrt(scattered / 2 / shrink)
        power = (parts[0] + math.sqrt(1 - scattered) / shrink) ** 2 + parts[1] ** 2
        at_zero = np.log(shrinks) + self._k_factor * (1 - 1 / shrinks)
        self._mixture.record(rows[marked], at_zero - power[marked, None, None] * (shrinks - 1) / scattered)
        return np.asarray(np.sqrt(power), np.float32)[:, None]

    def count_rejections(self, rows: Array | slice, counts: Array | int = 1) -> None:
        """Note wrong packets that a CRC stopped on the way. Each might have passed, however deep its fade."""
        self._rejections[rows] += counts

    def weights_and_unseen(self) -> tuple[Array, Array]:
        """The arguments of `Outcome.weighted`."""
        crc = self._scheme.checksum
        tries = (self._scheme.list_size or USUAL_LIST_SIZE) if self._scheme.decoder == "list" else 1
        passing = tries * 2.0**-crc.width if crc else 0.0
        return self._mixture.weights(), np.minimum(self._rejections * passing, 1)
