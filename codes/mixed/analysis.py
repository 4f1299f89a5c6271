"""The exact failure probability of the unlock decoder on one link with independent losses."""

import functools
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from .code import Code, check_latency


@functools.lru_cache(maxsize=256)
def _shortfall(h: int, most: int, erasure: float, q: int | None) -> Array:
    """For n = 0..most, the probability that n packets sent leave a generation short of rank h."""
    if q is None:
        from scipy import special

        sent = np.arange(h, most + 1)
        return np.concatenate([np.ones(h), special.betainc(sent - h + 1, h, erasure)])
    # The encoder never sends a zero vector, so a packet is uniform among the q^h - 1 others.
    dependent = (float(q) ** (np.arange(h) - h) - float(q) ** -h) / (1 - float(q) ** -h)
    stays = erasure + (1 - erasure) * dependent
    rises = (1 - erasure) * (1 - dependent)
    ranks = np.eye(1, h)[0]
    short = np.zeros(most + 1)
    for count in range(most + 1):
        short[count] = min(ranks.sum(), 1.0)
        if short[count] < 1e-300:
            break
        ranks[1:], ranks[0] = ranks[1:] * stays[1:] + ranks[:-1] * rises[:-1], ranks[0] * stays[0]
    return short


def _failure(short: Array, latency: int | None) -> float:
    """P_DF from short[w], the chance that the unmixed packets and w sets of mixed ones do not suffice.

    A generation is in state a = 0..M-1 if the a generations before it, and no more unless a = M-1, are
    decoded. Only sums of positive terms reach the result, so that a probability of 1e-100 keeps its digits.
    """
    memory = len(short) - 1
    places = np.arange(memory)
    # stuck[a, j]: in state a, the usable packets sent up to j generations later do not suffice.
    stuck = short[np.maximum(0, places[:, None] + places + 2 - memory)]
    # clear[c]: the next c generations decode by the end of the last, though this one has not.
    # waiting[n, a]: a generation in state a is undecoded n generations later.
    clear = np.ones(memory)
    waiting = np.zeros((max(memory - 1, latency or 0) + 1, memory))
    for delay in range(len(waiting)):
        reach = min(delay, memory - 1)
        first = places[:reach]
        # blocked[c]: the first later generation that is still undecoded is number c + 1.
        blocked = clear[:reach] * waiting[delay - 1 - first, first]
        if delay < memory:
            clear[delay] = max(1 - blocked.sum(), 0.0)
        waiting[delay] = stuck[:, reach] + (stuck[:, :reach] - stuck[:, reach, None]) @ blocked
    if latency is None:
        feedback = (stuck - stuck[:, -1:]) * clear
        failing = np.linalg.lstsq(np.eye(memory) - feedback, stuck[:, -1])[0]
        failing = stuck[:, -1] + feedback @ np.clip(failing, 0, 1)
    else:
        failing = waiting[latency]

    inflow = (stuck * clear).T[:-1]
    balance = np.vstack([np.eye(memory)[:-1] - inflow, np.ones(memory)])
    states = np.maximum(np.linalg.lstsq(balance, np.eye(memory)[-1])[0], 0)
    # The solver's error is absolute, which would swamp a rare state. Each pass scales that error down.
    for _ in range(50):
        states[:-1] = inflow @ states
    return float(np.clip(states @ failing / states.sum(), 0, 1))


def failure_probability(
    h: int, r: int, mu: int, memory: int, latency: int | None, erasure: float, q: int | None = None
) -> float:
    """The long-run share of generations that the unlock decoder has not decoded L generations later.

    It is exact for any M and L on one link with independent losses, and takes the place of the paper's
    equations (5) to (7). For L < M - 2, a generation past its deadline still unlocks others.

    Args:
        h: Source packets in a generation.
        r: Redundant packets in a generation.
        mu: How many of those are mixed.
        memory: M, the generations that a mixed packet covers.
        latency: L, or None for no limit.
        erasure: The probability that a packet is lost.
        q: The field, or None for one so large that any h packets decode.

    Example:
        >>> round(failure_probability(h=10, r=4, mu=1, memory=2, latency=2, erasure=0.1), 8)
        0.00238784
    """
    code = Code(h, r, mu, memory, 256 if q is None else q)
    erasure = checks.probability("erasure", erasure)
    return _failure_of(code, check_latency(latency), erasure, q, code.k + (code.memory - 1) * code.mu)


def _failure_of(code: Code, latency: int | None, erasure: float, q: int | None, most: int) -> float:
    short = _shortfall(code.h, most, erasure, None if q is None else code.q)
    if code.mu == 0 or code.memory == 1:
        return float(short[code.k])
    return _failure(short[code.k + code.mu * np.arange(-1, code.memory)], latency)


class Choice(NamedTuple):
    """The parameters of a code, and its failure probability.

    Attributes:
        mu: Mixed packets in a generation.
        memory: M, the generations that a mixed packet covers.
        latency: L, the later generations that the decoder waits for.
        failure: The probability that a generation is not decoded in time.
    """

    mu: int
    memory: int
    latency: int
    failure: float


def best_parameters(
    h: int,
    r: int,
    erasure: float,
    *,
    memory: int | None = None,
    max_memory: int = 6,
    latency: int | None = None,
    q: int | None = None,
) -> Choice:
    """The mu and M with the least `failure_probability`. Ties go to the smaller.

    Args:
        h: Source packets in a generation.
        r: Redundant packets in a generation, up to 1024. Every mu from 0 to r is tried.
        erasure: The probability that a packet is lost.
        memory: Search only this M.
        max_memory: Otherwise search every M up to this.
        latency: The latency limit. By default each M has the least that is sound, M - 1.
        q: The field, or None for an ideal one.

    Example:
        >>> best_parameters(h=100, r=12, erasure=0.05, max_memory=4)[:3]
        (2, 4, 3)
    """
    erasure = checks.probability("erasure", erasure)
    latency = check_latency(latency)
    longest = checks.integer("max_memory", max_memory, 1) if memory is None else memory
    widest = Code(h, checks.integer("r", r, 0, 1024), r, longest, 256 if q is None else q)
    choices = []
    for length in range(1 if memory is None else widest.memory, widest.memory + 1):
        limit = length - 1 if latency is None else latency
        for mu in range(widest.r + 1 if length > 1 else 1):
            code = Code(h, r, mu, length, widest.q)
            failure = _failure_of(code, limit, erasure, q, widest.h + widest.memory * widest.r)
            choices.append(Choice(mu, length, limit, failure))
    return min(choices, key=lambda choice: choice.failure)
