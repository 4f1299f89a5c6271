"""From a channel to an LDPC code."""

import math
from typing import Any

import numpy as np

from ... import phy
from ...core import checks, streams
from ...core.checks import Array
from ...phy.ldpc.graph import MAX_NODES
from ...phy.turbo.outer_codes import apportioned
from . import graphs
from .degrees import Detected, Ensemble, best_ensemble
from .link import USUAL_FEEDBACK, Link, OwnStage
from .result import Design

LEAST_DEGREE = 3
MAX_DEGREE = 100

_ITERATIONS = 240
_BASE_ROWS = 8, 256


def usual_lifting(bits: int, length: int, max_degree: int) -> int:
    """The largest lifting whose base matrix has three rows for each edge of a column, or failing that the least."""
    common = math.gcd(bits, length)
    fitting = [size for size in range(2, common + 1) if common % size == 0 and (length - bits) // size <= _BASE_ROWS[1]]
    if not fitting:
        raise ValueError(
            f"a quasi-cyclic code needs bits and length with a common factor that leaves at most {_BASE_ROWS[1]} rows "
            f"of blocks, got {bits} and {length}"
        )
    wanted = min(3 * max_degree, math.isqrt(length - bits))
    return max((size for size in fitting if (length - bits) // size >= wanted), default=fitting[0])


def _checked_sizes(bits: int, length: int, max_degree: int, lifting: int | None) -> int:
    """The greatest degree that is likely to fit without 4-cycles, or ValueError if none can."""
    height = length - bits
    checks.integer("length", length, 1, MAX_NODES)
    if checks.integer("max_degree", max_degree, None, MAX_DEGREE) < LEAST_DEGREE:
        raise ValueError(
            f"max_degree must be at least {LEAST_DEGREE}, got {max_degree}: with lower degrees every cycle of the "
            "graph is a codeword, and errors stay at any length"
        )
    if max_degree > height:
        raise ValueError(f"max_degree = {max_degree} is impossible: a bit can be in at most all {height} checks")
    if max_degree * bits < height:
        raise ValueError(
            f"max_degree = {max_degree} is impossible at this rate: {bits} message bits cannot reach all {height} "
            f"checks with less than {-(-height // bits)}"
        )
    if 3 * bits + height - 1 > height * (height - 1) // 2:
        raise ValueError(
            f"bits = {bits} is impossible without 4-cycles: {height} checks have too few pairs for that many bits of "
            "degree 3; lower the rate or lengthen the code"
        )
    if lifting is not None:
        if bits % checks.integer("lifting", lifting, 2) or length % lifting:
            raise ValueError(f"lifting must divide bits = {bits} and length = {length}, got {lifting}")
        max_degree = min(
            max_degree, checks.integer("(length - bits) / lifting", height // lifting, *_BASE_ROWS) * 2 // 3
        )

    def room(degree: int) -> float:
        """About how many checks are left for a bit's last edge, when its others have ruled out their neighbours."""
        return float(height * max(1 - 4 * degree * bits / height**2, 0) ** (degree - 1))

    return max((each for each in range(LEAST_DEGREE, max_degree + 1) if room(each) >= 20), default=LEAST_DEGREE)


def _degrees_of(ensemble: Ensemble, columns: int) -> Array:
    return np.repeat(ensemble.degrees, apportioned(ensemble.node_shares, columns))


def design_ldpc(
    bits: int,
    length: int,
    max_degree: int = 20,
    *,
    min_degree: int = LEAST_DEGREE,
    lifting: int | None = None,
    ebn0_db: float | None = None,
    stage: OwnStage | None = None,
    seed: int = 0,
    **link: Any,
) -> Design:
    """Match the degrees of an LDPC code to a channel, and build the code.

    The parity bits form a staircase, so encoding takes linear time, and there are no 4-cycles. The threshold is that of
    sum-product decoding, by density evolution on the detector's measured LLRs.

    Args:
        bits: The message length.
        length: The coded bits.
        max_degree: The most checks that a bit is in, from 3 to 100. A short code gets less, to avoid 4-cycles.
        min_degree: The fewest that a message bit is in. 2 suits a steep curve better, but raises the error floor.
        lifting: The size of a block, for a quasi-cyclic code; by default the graph is grown edge by edge.
        ebn0_db: An Eb/N0 at which it must work. A rate above the capacity there is refused, and a miss warns.
        stage: In place of `link`, a function from Eb/N0 in dB to a component, as for `transfer_curve`.
        seed: Selects the measurement and the graph.
        link: The parameters of `phy.Ber` for the channel and the modem, such as `modulation` and `taps`. With taps,
            a precoder or labels that are not Gray, `feedback` is 60 unless it is given.

    Example:
        >>> design = design_ldpc(500, 1000, max_degree=4)
        >>> design.code.coded_bits, round(design.limit, 2), round(design.threshold, 1)
        (1000, 0.19, 0.9)
    """
    checks.integer("bits", bits, 1)
    if checks.integer("length", length, 1) > bits:
        max_degree = _checked_sizes(int(bits), int(length), max_degree, lifting)
    min_degree = checks.integer("min_degree", min_degree, 2, max_degree)
    chosen = Link(bits, length, stage, ebn0_db, link)
    rng = streams.generator(seed, "seed")
    detected = Detected(chosen, seed)
    size = int(lifting or 1)
    height = (chosen.length - chosen.bits) // size
    while True:
        needed, ensemble = best_ensemble(detected, min_degree, max_degree, chosen.rate, chosen.limit)
        degrees = _degrees_of(ensemble, chosen.bits // size)
        graph = (
            graphs.by_lifting(degrees, height, size, rng) if lifting else graphs.by_edge_growth(degrees, height, rng)
        )
        if graph is not None:
            break
        if degrees.max() <= max(min_degree, LEAST_DEGREE):
            raise ValueError(f"no graph without 4-cycles was found for bits = {bits}, length = {length}; lengthen it")
        max_degree = max(min_degree, LEAST_DEGREE, int(degrees.max()) * 3 // 4)
    kinds, counts = np.unique(degrees, return_counts=True)
    built = Ensemble(kinds, kinds * counts / degrees.sum(), chosen.rate)
    threshold = built.threshold(detected, needed)
    passes = 1 + (USUAL_FEEDBACK if stage else chosen.model.modem.feedback)
    iterations = max(2, -(-_ITERATIONS // passes))
    code = phy.LdpcCode(graph, iterations=iterations)
    profile = dict(zip(kinds.tolist(), built.node_shares.tolist(), strict=True))
    values = {"code": code, "bits": chosen.bits, **chosen.values}
    return Design(threshold, chosen.limit, profile, code, values, built.curves(detected.at(threshold)), chosen)
