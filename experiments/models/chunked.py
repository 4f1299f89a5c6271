"""Chunked codes on a line network."""

import functools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ... import sim
from ...codes import chunked
from ...codes.algebra.fields import as_field
from ...codes.chunked.code import MAX_PRECODE, check_shape
from ...codes.chunked.line import check_line
from ...codes.chunked.simulation import OVERLAPPED, overlap_choices
from ...codes.erasure import IndependentErasures
from ...core import checks
from .lossy import Lossy

Family = Literal["expander", "head-to-tail", "random-annex", "disjoint", "bats", "l-chunked"]


class Chunked(Lossy):
    """A chunked code over a line of recoding nodes. A frame is one transfer, with a freshly drawn code.

    A transfer fails unless every source packet is recovered, which BP alone seldom does: `decoded` counts
    those that are, and `rate` is that count over the packets sent on a link. The recoding and the code are
    designed for independent losses at the channel's mean rate.

    Example:
        >>> from softhop import sim
        >>> from softhop.experiments import models
        >>> point = {"chunks": 20, "size": 8, "degree": 3, "hops": 2, "erasure": 0.1}
        >>> sim.run(models.Chunked, point, max_frames=5)["packets"].tolist()
        [130.0]
    """

    name = "chunked"

    erasure: float = sim.parameter(default=0.2, help="Share of packets lost on a link", low=0, high=1, axis=True)
    code: Family = sim.parameter(default="expander", help="How the chunks are formed")
    chunks: int = sim.parameter(default=500, help="n: chunks in a transfer", low=1)
    size: int = sim.parameter(default=32, help="m: packets in a chunk", low=1)
    degree: int | None = sim.parameter(default=None, help="Degree, overlap or annex; none: the best at this n", low=0)
    hops: int = sim.parameter(default=4, help="Links in the line", low=1)
    sent: int | None = sim.parameter(default=None, help="Mean packets for a chunk on a link; none: the best", low=1)
    recoding: Literal["fixed", "adaptive"] = sim.parameter(default="adaptive", help="Whether that follows the rank")
    decoder: Literal["bp", "inactivation"] = sim.parameter(default="bp", help="The paper's, or elimination after it")
    precode: int = sim.parameter(default=0, help="Dense parity packets among the code's", low=0, high=MAX_PRECODE)
    q: int = sim.parameter(default=256, help="The field: 2, 16 or 256")

    def check(self) -> None:
        super().check()
        as_field("q", self.q)
        check_shape(self.chunks, self.size)
        check_line(self.hops, self.sent, self.size)
        if self.code in OVERLAPPED:
            allowed = overlap_choices(self.code, self.chunks, self.size)
            checks.integer("degree", allowed[0] if self.degree is None else self.degree, allowed[0], allowed[-1])
        elif self.degree is not None:
            raise ValueError(f"degree does not apply to the code {self.code}, got {self.degree}")

    @functools.cached_property
    def _line(self) -> chunked.Line:
        loss = self._loss_channel().loss_rate
        return chunked.line_network(self.hops, loss, self.sent, size=self.size, q=self.q, recoding=self.recoding)

    @functools.cached_property
    def _design(self) -> Any:
        """What the code's constructor takes after the number of chunks."""
        ranks = self._line.rank_distribution
        match self.code:
            case "disjoint":
                return None
            case "bats":
                return chunked.design_bats(ranks, self.q, chunks=self.chunks)
            case "l-chunked":
                return chunked.design_l_chunked(ranks, self.q, chunks=self.chunks)
            case family:
                return (
                    chunked.best_overlap(ranks, self.chunks, family, q=self.q) if self.degree is None else self.degree
                )

    def _draw_code(self, rng: np.random.Generator) -> chunked.Code:
        options: dict[str, Any] = {"q": self.q, "precode": self.precode, "seed": rng}
        if self.code in OVERLAPPED:
            return OVERLAPPED[self.code](self.chunks, self._design, self.size, **options)
        if self.code == "disjoint":
            return chunked.disjoint(self.chunks, self.size, **options)
        if self.code == "bats":
            return chunked.bats(self.chunks, self._design, **options)
        return chunked.l_chunked(self.chunks, self._design, **options)

    def prepare(self, workers: int | None) -> None:
        super().prepare(workers)
        self._draw_code(np.random.default_rng(0))

    def simulate(self, rng: np.random.Generator, trials: int) -> sim.Outcome:
        channel = self._loss_channel()
        counts = np.zeros((4, trials))
        for trial in range(trials):
            code = self._draw_code(rng)
            ranks, sent = chunked.line_ranks(self.chunks, self._line.allocation, channel, q=self.q, rng=rng)
            known = chunked.decode_ranks(code, ranks, method=self.decoder, rng=rng)
            counts[:, trial] = np.count_nonzero(known), code.packets, sent.mean(), ranks.mean()
        decoded, packets, uses, rank = counts
        # The number of source packets is fixed, unless it follows from an L-chunked code's random checks.
        fewest, most = (0, self.chunks * self.size) if self.code == "l-chunked" else (code.packets, code.packets)
        measures = {
            "decoded": sim.Ratio(decoded, 1, 0, most),
            "packets": sim.Ratio(packets, 1, fewest, most),
            "rate": sim.Ratio(decoded, uses, 0, 1),
            "rank": sim.Ratio(rank, 1, 0, self.size),
        }
        return sim.Outcome(decoded < packets, measures=measures)

    def _effort(self) -> int:
        slow = self.decoder == "inactivation" or self.precode > 0 or self.code == "l-chunked"
        return self.chunks * (self.hops + 10) * (30 if slow else 1)

    def batch_size(self) -> int:
        return max(1, min(64, 250_000 // self._effort()))

    def frame_budget(self) -> int:
        return max(20, min(10_000, 7 * 10**7 // self._effort()))

    def reference(self) -> Mapping[str, float]:
        line = self._line
        columns = {"sent_used": float(self._line.sent)}
        if self.code in OVERLAPPED:
            columns["degree_used"] = self._design
        if isinstance(self._loss_channel(), IndependentErasures):
            columns |= {"rank_theory": line.mean_rank, "rate_bound": line.bound}
            if self.code == "expander" and self.decoder == "bp" and not self.precode:
                per_chunk = self.size * chunked.expander_rate(line.rank_distribution, self._design, self.q)
                columns |= {"decoded_theory": per_chunk * self.chunks, "rate_theory": per_chunk / line.sent}
        return columns | dict(super().reference())
