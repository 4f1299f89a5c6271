"""The linear programme for the nodes' shares of the slots (Lun, Médard, Koetter and Effros, 2008).

If node i sends z[i] times for each source packet, coding can bring a sink all of them provided that, for every set S of
nodes with the source and without that sink, the sum over S of z[i] P(a node outside S hears i) is at least 1. The
programme minimises the slots that this takes for all sinks at once.

Those constraints are too many to list. But at any prices for the nodes' sendings, the cheapest z for one sink is
a shortest anypath: of the nodes that hear a packet, the one with the least cost to go carries it on. Dijkstra's method
finds that. A mixture of anypaths for each sink is a feasible plan. And if the prices of a slot add up to 1, the sinks'
costs add up to a lower bound on the slots of any plan. So every solution comes with a proof of how good it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import jit
from ...core.checks import Array

_LEAST_PRICE = 1e-9
_EXACT_GAP = 1e-7
_GOOD_GAP = 2e-3
_MOST_EXACT_ROWS = 120
_MOST_EXACT_ROUNDS = 60
#: The ascent stops after this many visits of a pair of nodes, or this many steps.
_MOST_VISITS = 10**9
_MOST_STEPS = 5000
_ROUGH_STEPS = 120


class Solution(NamedTuple):
    """For one source packet: each node's sendings, the slots that they take, and a lower bound on any plan's."""

    sendings: Array
    slots: float
    least_slots: float


@jit.kernel
def _anypath(inward: Array, prices: Array, source: int, sink: int, costs: Array, sendings: Array) -> None:
    """Fill in each node's cost to go, and its sendings for a packet. `inward[j, i]` is the chance that j hears i."""
    count = len(prices)
    missed = np.ones(count)
    spent = prices.copy()
    is_open = np.ones(count, np.bool_)
    order = np.empty(count, np.int64)
    costs[:] = np.inf
    costs[sink] = 0.0
    sendings[:] = 0.0
    settled = 0
    node = sink
    while node >= 0:
        is_open[node] = False
        order[settled] = node
        settled += 1
        if node == source:
            break
        nearest = -1
        least = np.inf
        for tail in range(count):
            if is_open[tail]:
                if inward[node, tail] > 0:
                    spent[tail] += missed[tail] * inward[node, tail] * costs[node]
                    missed[tail] *= 1 - inward[node, tail]
                    costs[tail] = spent[tail] / (1 - missed[tail])
                if costs[tail] < least:
                    least = costs[tail]
                    nearest = tail
        node = nearest
    load = np.zeros(count)
    load[source] = 1.0
    for place in range(settled - 1, 0, -1):
        tail = order[place]
        if load[tail] > 0:
            sendings[tail] = load[tail] / (1 - missed[tail])
            unheard = sendings[tail]
            for head in order[:place]:
                load[head] += unheard * inward[head, tail]
                unheard *= 1 - inward[head, tail]


def _anypaths(inward: Array, prices: Array, source: int, sinks: Sequence[int]) -> tuple[Array, Array]:
    """The costs to go and the sendings, both (sinks, nodes) as the prices are."""
    costs, sendings = np.empty((2, *prices.shape))
    for place, sink in enumerate(sinks):
        _anypath(inward, prices[place], source, sink, costs[place], sendings[place])
    return costs, sendings


def costs_to_go(delivery: Array, source: int, sinks: Sequence[int]) -> Array:
    """The fewest sendings that take a packet from each node to each sink, (sinks, nodes), up to the source's."""
    costs, _ = _anypaths(np.ascontiguousarray(delivery.T), np.ones((len(sinks), len(delivery))), source, sinks)
    return np.asarray(np.minimum(costs, costs[:, [source]]))


def slots_of(sendings: Array, group: Array) -> Array:
    """The slots that sendings (..., nodes) take. A group needs as many as its busiest member."""
    order = np.flatnonzero(group >= 0)
    order = order[np.argsort(group[order], kind="stable")]
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    return np.asarray(np.maximum.reduceat(sendings[..., order], starts, axis=-1).sum(axis=-1))


class _Search:
    """The best plan and the best bound so far, on the nodes that send or decode."""

    def __init__(self, delivery: Array, group: Array, source: int, sinks: Sequence[int]) -> None:
        self._inward = np.ascontiguousarray((delivery * (group >= 0)[:, None]).T)
        self._group = group
        self._labels = np.unique(group, return_inverse=True)[1]
        self._source = source
        self._sinks = sinks
        self._shape = len(sinks), len(group)
        self.best = Solution(np.zeros(len(group)), np.inf, 0.0)

    @property
    def gap(self) -> float:
        return 1 - self.best.least_slots / self.best.slots

    def _priced(self, prices: Array) -> Array:
        """Each sink's cheapest sendings, once the prices of each group's slot are scaled to add up to 1."""
        prices = np.maximum(prices, _LEAST_PRICE)
        prices /= np.bincount(self._labels, prices.sum(axis=0))[self._labels]
        costs, sendings = _anypaths(self._inward, prices, self._source, self._sinks)
        self.best = self.best._replace(least_slots=max(self.best.least_slots, float(costs[:, self._source].sum())))
        return sendings

    def _offer(self, by_sink: Array) -> None:
        sendings = by_sink.max(axis=0)
        if (slots := float(slots_of(sendings, self._group))) < self.best.slots:
            self.best = Solution(sendings, slots, self.best.least_slots)

    def begin(self) -> bool:
        """Try equal prices, which are the best for one sink without reuse. False if a sink is out of reach."""
        sendings = self._priced(np.ones(self._shape))
        if np.isfinite(self.best.least_slots):
            self._offer(sendings)
        return bool(np.isfinite(self.best.least_slots))

    def ascend(self, steps: int) -> None:
        """Exponentiated subgradient ascent on the prices. The mean of its anypaths tends to the best plan."""
        logs = np.zeros(self._shape)
        mean = np.zeros(self._shape)
        for step in range(1, steps + 1):
            if self.gap < _GOOD_GAP:
                return
            tops = np.full(len(self._group), -np.inf)
            np.maximum.at(tops, self._labels, logs.max(axis=0))
            logs = np.maximum(logs - tops[self._labels], np.log(_LEAST_PRICE))
            sendings = self._priced(np.exp(logs))
            logs += np.minimum(sendings / np.sqrt(step), 1)
            mean += (sendings - mean) * 4 / (step + 3)  # Later steps weigh more.
            if step % 10 == 0:
                self._offer(mean)

    def generate_columns(self) -> None:
        """Dantzig and Wolfe's method: the best mixture of the anypaths so far gives the prices for the next ones."""
        from scipy.optimize import linprog

        sinks, nodes = self._shape
        slots = np.tile(np.eye(self._labels.max() + 1)[self._labels], (sinks, 1))
        groups = slots.shape[1]
        paths = np.zeros((sinks * nodes, 0))
        prices = np.ones(self._shape)
        for rounds in range(1, _MOST_EXACT_ROUNDS + 1):
            found = self._priced(prices)
            if self.gap < _EXACT_GAP:
                return
            paths = np.hstack([paths, (found[:, :, None] * np.eye(sinks)[:, None]).reshape(-1, sinks)])
            wholes = np.hstack([np.zeros((sinks, groups)), np.tile(np.eye(sinks), rounds)])
            costs = np.append(np.ones(groups), np.zeros(paths.shape[1]))
            master = linprog(costs, np.hstack([-slots, paths]), np.zeros(len(paths)), wholes, np.ones(sinks))
            if not master.success:
                return
            self._offer((paths @ master.x[groups:].clip(0)).reshape(self._shape))
            prices = -master.ineqlin.marginals.reshape(self._shape)


def solve(delivery: Array, group: Array, source: int, sinks: Sequence[int], *, rough: bool = False) -> Solution:
    """The best sendings if nodes of one `group` share their slots, and those of group -1 never send.

    The slots are infinite if a sink is out of reach. A `rough` solution is only good enough to compare groupings.
    """
    kept = np.union1d(np.flatnonzero(group >= 0), [source, *sinks])
    first, *others = np.searchsorted(kept, [source, *sinks]).tolist()
    search = _Search(delivery[np.ix_(kept, kept)], group[kept], first, others)
    if search.begin() and search.gap > _EXACT_GAP:
        if not rough and len(kept) * len(sinks) <= _MOST_EXACT_ROWS:
            search.generate_columns()
        affordable = max(_MOST_VISITS // (len(sinks) * len(kept) ** 2), 20)
        search.ascend(min(_ROUGH_STEPS if rough else _MOST_STEPS, affordable))
    sendings = np.zeros(len(group))
    sendings[kept] = search.best.sendings
    return search.best._replace(sendings=sendings)
