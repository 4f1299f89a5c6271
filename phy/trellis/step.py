"""One step of a trellis: its branch weights, and the sums over its branches."""

# Each closure below is called before its loop moves on.
# ruff: noqa: B023

from collections.abc import Callable
from typing import Any

from ...core.lanes import Index, Rows, Value, Variable, align, loop, reduce_pairwise, select, when
from .semirings import MaxLog
from .tables import Tables, fold

_RUN = 16


class Prepared:
    """Rows of LLRs that are prepared as they are read."""

    def __init__(self, ring: MaxLog, llrs: Rows) -> None:
        self._ring = ring
        self._llrs = llrs

    def __getitem__(self, position: Index) -> Value:
        return self._ring.prepare(self._llrs[position])


class Step:
    """The evidence on one step, as weights of its words and inputs.

    Args:
        channel: The prepared LLR of each checked bit.
        prior: That of each input bit, or None if there are no priors.
    """

    def __init__(self, ring: MaxLog, tables: Tables, inputs: int, channel: Any, prior: Any) -> None:
        self._ring = ring
        self._tables = tables
        self._inputs = inputs
        self._fan = 1 << inputs
        self._weigh_words(channel)
        self._prior = None if prior is None else [ring.weights(prior[position]) for position in range(inputs)]
        self._input = tables.temporary(self._fan)
        for symbol in range(self._fan if self._prior else 0):
            self._input[symbol] = reduce_pairwise(ring.times, self._prior_factors(symbol))

    @staticmethod
    def prepare(ring: MaxLog, tables: Tables, channel: Rows, time: Index, prepared: Rows) -> None:
        """The costly part of weighing a step's evidence, in `tables.checked` rows that serve both directions."""
        for position in loop(tables.checked):
            prepared[position] = ring.prepare(channel[time * tables.checked + position])

    def _weigh_words(self, channel: Any) -> None:
        ring = self._ring
        tables = self._tables
        self._bit = tables.temporary(2 * tables.checked)
        for position in loop(tables.checked):
            self._bit[2 * position], self._bit[2 * position + 1] = ring.weights(channel[position])
        self._word = tables.temporary(tables.words)
        for word in loop(tables.words):
            self._word[word] = fold(
                ring.times, tables.checked, lambda at: self._bit[tables.word_weights[word * tables.checked + at]]
            )

    def _prior_factors(self, symbol: int, without: int | None = None) -> list[Value]:
        return [pair[symbol >> at & 1] for at, pair in enumerate(self._prior or []) if at != without]

    def branch_weights(self, scale: Value | None = None) -> Any:
        """The weight of each label. The scale that keeps the states in range is cheapest to apply here."""
        ring = self._ring
        tables = self._tables
        weights = tables.temporary(tables.labels)
        for label in loop(tables.labels):
            weight = self._word[tables.label_word[label]]
            if self._prior:
                weight = ring.times(weight, self._input[tables.label_input[label]])
            weights[label] = weight if scale is None else ring.times(weight, scale)
        return weights

    def advance(self, before: Any, after: Any, direction: str, scale: Value | None, floor: Value | None) -> Value:
        """Carry the states' weights along the "entering" or "leaving" branches. Returns the next scale."""
        tables = self._tables
        weights = self.branch_weights(scale)
        neighbour = tables.entering_source if direction == "entering" else tables.leaving_target
        label = tables.entering_label if direction == "entering" else tables.leaving_label

        def factors(state: Index, branch: int) -> tuple[Value, Value]:
            return before[neighbour[state * self._fan + branch]], weights[label[state * self._fan + branch]]

        return self._sum_branches(factors, after, floor)

    def _sum_branches(
        self, factors: Callable[[Index, int], tuple[Value, Value]], after: Any, floor: Value | None
    ) -> Value:
        """Give each state the sum over its branches of the product of their two factors. Returns the next scale."""
        ring = self._ring

        def arrive(state: Index) -> Value:
            total = floor
            for branch in range(self._fan):
                a, b = factors(state, branch)
                total = ring.times(a, b) if total is None else ring.times_plus(a, b, total)
            assert total is not None
            after[state] = total
            return total

        return ring.inverse(fold(ring.size, self._tables.states, arrive))

    def label_sums(self, alpha: Any, beta: Any) -> Any:
        """For each label, the weight of all the paths through it, less that of this step's own evidence."""
        ring = self._ring
        tables = self._tables
        each = tables.states * self._fan // tables.labels
        sums = tables.temporary(tables.labels)
        if tables.is_constant and tables.labels <= 8:
            # The sums fit in registers, so going state by state reads each forward weight only once.
            for index in range(tables.states * self._fan):
                a = alpha[index // self._fan]
                b = beta[tables.leaving_target[index]]
                label = tables.leaving_label[index]
                sums[label] = ring.times(a, b) if sums[label] is None else ring.times_plus(a, b, sums[label])
            return sums

        def ends(branch: Index) -> tuple[Value, Value]:
            return alpha[tables.labelled_source[branch]], beta[tables.labelled_target[branch]]

        for label in loop(tables.labels):
            total = Variable(ring.times(*ends(label * each)))
            for branch in loop(each, start=1):
                total.value = ring.times_plus(*ends(label * each + branch), total.value)
            sums[label] = total.value
        return sums

    def message_sums(self, sums: Any) -> tuple[list[tuple[Value, Value]], Value]:
        """The weight of each message bit being 0 and 1, less its own prior; and the weight of all paths."""
        ring = self._ring
        tables = self._tables
        each = tables.labels // self._fan

        def of_input(symbol: int) -> Value:
            first = symbol * each
            return fold(
                ring.plus, each, lambda at: ring.times(sums[first + at], self._word[tables.label_word[first + at]])
            )

        by_input = [of_input(symbol) for symbol in range(self._fan)]

        def total(position: int, value: int) -> Value:
            symbols = [symbol for symbol in range(self._fan) if symbol >> position & 1 == value]
            terms = [reduce_pairwise(ring.times, [by_input[u], *self._prior_factors(u, position)]) for u in symbols]
            return reduce_pairwise(ring.plus, terms)

        pairs = [(total(position, 0), total(position, 1)) for position in range(self._inputs)]
        first = [ring.times(a, b) for a, b in zip(pairs[0], self._prior[0], strict=True)] if self._prior else pairs[0]
        return pairs, ring.plus(*first)

    def coded_sums(self, sums: Any) -> Any:
        """At 2 j + b, the weight of coded bit j being b, less its own channel evidence."""
        ring = self._ring
        tables = self._tables
        each = tables.labels // tables.words
        totals = tables.temporary(2 * tables.outputs)
        for slot in loop(2 * tables.outputs):
            totals[slot] = ring.constant(ring.zero)

        def with_prior(label: Index) -> Any:
            return ring.times(sums[label], self._input[tables.label_input[label]]) if self._prior else sums[label]

        for word in loop(tables.words):
            through = fold(ring.plus, each, lambda at: with_prior(tables.labels_by_word[word * each + at]))
            for position in loop(tables.outputs):
                product = Variable(through)
                for other in loop(tables.checked - 1):
                    at = _skipping(other, position)
                    product.value = ring.times(
                        product.value, self._bit[tables.word_weights[word * tables.checked + at]]
                    )
                slot = tables.word_weights[word * tables.checked + position]
                totals[slot] = ring.plus(totals[slot], product.value)
        return totals


def _skipping(index: Any, skipped: Any) -> Any:
    """The index-th whole number other than `skipped`."""
    past = index >= skipped
    return index + (past if isinstance(past, bool) else select(past, 1, 0))


def rescale(ring: MaxLog, tables: Tables, weights: Any, time: Index) -> Value:
    """If it is time to, divide the states' weights by their size. Returns what they were divided by."""
    size = Variable(ring.constant(ring.one))
    # Were a long loop unrolled, the step before would hold all its weights in registers for it, and spill them.
    run = _RUN if tables.is_constant and isinstance(weights, Rows) else 1
    runs = tables.stored_states // run if isinstance(weights, Rows) else tables.states
    with when(align(time & (ring.rescale_every - 1))[0].equals(0)):
        size.value = fold(ring.size, runs, lambda at: fold(ring.size, run, lambda state: weights[at * run + state]))
        for at in loop(runs):
            for state in range(run):
                weights[at * run + state] = ring.divide(weights[at * run + state], size.value)
    return size.value
