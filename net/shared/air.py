"""Who hears a sending: alone in its slot, or against the interference of other senders."""

import functools
import hashlib
import warnings
from collections.abc import Sequence

import numpy as np

from ...core import checks
from ...core.checks import Array
from ..links import ExtrapolationWarning, Link, LinkTable, TableLink, WaveformLink
from . import waveforms
from .placement import Placement

#: A link that delivers less than this share of its packets is out of range. It still interferes.
LEAST_DELIVERY = 1e-3

_MOST_EXACT_LINKS = 24
_COARSE_GRID_DB = np.arange(-60, 81, 5.0)
_LARGEST_STEP = 0.06  # in loss, between the points of an interpolated curve
_FINE_STEP_DB = 0.01
_FINE_GRID_DB = np.arange(_COARSE_GRID_DB[0], _COARSE_GRID_DB[-1], _FINE_STEP_DB)
#: The points of a sweep mostly share a radio and its fading, whose curve takes longer than a plan.
_FADED: dict[bytes, Array] = {}
_MOST_CURVES_KEPT = 32
_FADES_DRAWN = 2**17


class Air:
    """The links of a placement. `channel` is a loss probability, or the radio link of a gain of 0 dB."""

    def __init__(self, placement: Placement, channel: float | Link, floor: float) -> None:
        self.placement = placement
        self._floor = floor
        is_linked = np.isfinite(placement.gain_db)
        self._erasure = placement.erasure
        self.link: TableLink | WaveformLink | None = None
        self.esn0_db = np.full(is_linked.shape, -np.inf)
        if isinstance(channel, TableLink | WaveformLink):
            if channel.fading is not None and channel.fading.doppler is not None:
                raise ValueError(f"doppler = {channel.fading.doppler:g} does not apply to a shared medium")
            self.link = channel
            own = np.where(np.isnan(placement.esn0_db), channel.esn0_db + placement.gain_db, placement.esn0_db)
            self.esn0_db = np.where(is_linked & np.isnan(self._erasure), own.clip(-200, 200), -np.inf)
            return
        loss = checks.probability("channel, unless it is a TableLink or a WaveformLink,", channel)
        is_plain = is_linked & np.isnan(self._erasure)
        if (is_plain & ((placement.gain_db != 0) | ~np.isnan(placement.esn0_db))).any():
            raise ValueError(f"links that have an SNR need a radio link as their channel, got the loss {loss:g}")
        self._erasure = np.where(is_plain, loss, self._erasure)

    def check_interference(self, reuse: object) -> None:
        """Refuse links whose interference cannot be worked out."""
        if self.link is not None and self.link.fading is not None and self.link.fading.grid is not None:
            raise ValueError(f"reuse = {reuse} needs flat fading at one antenna, since interferers are not combined")
        for tail, head in np.argwhere(~np.isnan(self._erasure))[:1]:
            link = f"{self.placement.names[tail]}>{self.placement.names[head]}"
            raise ValueError(f"reuse = {reuse} needs an SNR on every link, but {link} has only a loss probability")
        assert self.link is not None
        scheme = self.link.table.packets.scheme if isinstance(self.link, TableLink) else self.link.radio.scheme
        if scheme and scheme.channel_model.is_slow:
            raise ValueError(f"reuse = {reuse} needs slow fades that the receiver knows, in Gaussian noise")
        if isinstance(self.link, WaveformLink):
            waveforms.check_can_add(self.link)

    @functools.cached_property
    def _table(self) -> LinkTable:
        assert self.link is not None
        return self.link.table if isinstance(self.link, TableLink) else self.link.radio.table(self._floor)

    def table_link(self, esn0_db: float) -> TableLink:
        assert self.link is not None
        return TableLink(self._table, esn0_db, self.link.fading)

    def _exact_losses(self, levels: Array) -> Array:
        # Among so many links, some always lie beyond the table. A loss below its floor changes no plan.
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            if self.link is not None and self.link.fading is None:
                return np.asarray(self._table.loss(levels).value)
            return np.array([self.table_link(level).loss_rate for level in levels])

    def _faded_losses(self) -> Array:
        """The mean loss on the fine grid, interpolated between points that are closest where it is steep."""
        from scipy.interpolate import PchipInterpolator

        grid = _COARSE_GRID_DB
        losses = self._exact_losses(grid)
        while (is_steep := (np.abs(np.diff(losses)) > _LARGEST_STEP) & (np.diff(grid) > 2 * _FINE_STEP_DB)).any():
            places = np.flatnonzero(is_steep) + 1
            middles = (grid[places - 1] + grid[places]) / 2
            grid = np.insert(grid, places, middles)
            losses = np.insert(losses, places, self._exact_losses(middles))
        log_hazards = np.log(-np.log1p(-losses.clip(1e-12, 1 - 1e-12)))
        return np.asarray(-np.expm1(-np.exp(PchipInterpolator(grid, log_hazards)(_FINE_GRID_DB))))

    @functools.cached_property
    def _fine_losses(self) -> Array:
        with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
            steady = np.asarray(self._table.loss(_FINE_GRID_DB).value)
        if self.link is None or (fading := self.link.fading) is None:
            return steady
        content = steady.tobytes() + fading.distribution()[1].tobytes() + repr((fading, self._table.packets)).encode()
        if (key := hashlib.sha256(content).digest()) not in _FADED:
            if len(_FADED) == _MOST_CURVES_KEPT:
                _FADED.clear()
            _FADED[key] = self._faded_losses()
        return _FADED[key]

    def _curve(self, esn0_db: Array) -> Array:
        """The mean loss at some mean Es/N0."""
        places = ((esn0_db - _FINE_GRID_DB[0]) / _FINE_STEP_DB).clip(0, len(_FINE_GRID_DB) - 1.001)
        below = places.astype(np.intp)
        lower = self._fine_losses[below]
        return np.asarray(lower + (places - below) * (self._fine_losses[below + 1] - lower))

    @functools.cached_property
    def delivery(self) -> Array:
        """The chance that a packet which is alone in its slot gets from each node to each, (nodes, nodes)."""
        chances = np.nan_to_num(1 - self._erasure)
        if (is_radio := np.isfinite(self.esn0_db)).any():
            levels, places = np.unique(self.esn0_db[is_radio], return_inverse=True)
            losses = self._exact_losses(levels) if len(levels) <= _MOST_EXACT_LINKS else self._curve(levels)
            chances[is_radio] = 1 - losses[places]
        return np.where(chances < LEAST_DELIVERY, 0.0, chances)

    @functools.cached_property
    def _sorted_fades(self) -> Array:
        assert self.link is not None and self.link.fading is not None
        return np.sort(self.link.fading.open(np.random.default_rng(0), 1).draw(_FADES_DRAWN)[0].mean(axis=-1))

    def _interferers_fades(self, count: int, samples: int) -> Array:
        """A Latin hypercube of the power gains of `count` interferers, (samples, count)."""
        if self.link is None or self.link.fading is None:
            return np.ones((1, count))
        strata = self._sorted_fades.reshape(samples, -1).mean(axis=1)
        return np.random.default_rng(0).permuted(np.tile(strata[:, None], count), axis=0)

    def delivery_in_groups(self, group: Array, listens: Array, samples: int) -> Array:
        """`delivery` to the nodes in `listens`, if those with the same `group` send together, and those with -1 never.

        Interference counts as Gaussian noise. The loss is averaged over `samples` fades of the interferers.
        """
        chances = np.zeros_like(self.delivery)
        for number in np.unique(group[group >= 0]):
            members = np.flatnonzero(group == number)
            fades = self._interferers_fades(len(members) - 1, samples)
            for sender in members:
                heads = np.flatnonzero((self.delivery[sender] > 0) & listens & (group != number))
                others = members[members != sender]
                interference = fades @ 10 ** (self.esn0_db[np.ix_(others, heads)] / 10)
                losses = self._curve(self.esn0_db[sender, heads] - 10 * np.log10(1 + interference))
                chances[sender, heads] = 1 - losses.mean(axis=0)
        return np.where(chances < LEAST_DELIVERY, 0.0, chances)

    @property
    def is_waveform(self) -> bool:
        return isinstance(self.link, WaveformLink)

    def heard(
        self,
        sender: int,
        beside: Array,
        heads: Array,
        chances: Array,
        packets: Sequence[bytes | None],
        rng: np.random.Generator,
    ) -> Array:
        """Whether each head gets each packet, (packets, heads), while the nodes `beside` send too.

        A waveform link carries the packets' bytes, or random ones for None. Any other draws from `chances`.
        """
        heard = rng.random((len(packets), len(heads))) < chances
        if isinstance(self.link, WaveformLink):
            for place, head in enumerate(heads):
                if np.isfinite(level := self.esn0_db[sender, head]):
                    heard[:, place] = waveforms.arrive(self.link, level, self.esn0_db[beside, head], packets, rng)
        return heard
