"""The search for a second code to nest with a given one."""

import itertools
from typing import NamedTuple

from ...core import checks
from ..trellis import notation, structure
from ..trellis.code import is_rank_deficient, systematic_outputs
from ..trellis.convolutional import ConvolutionalCode, unchecked_code
from .code import nestable

MAX_WORK = 2**24  # candidates times stacked branches


class Companion(NamedTuple):
    """A companion `code`, and the `free_distance` of its stack with the code it was sought for."""

    code: ConvolutionalCode
    free_distance: int


def _usual_template(code: ConvolutionalCode) -> str:
    row = code.polynomials.rows[0]
    entries = [f"?/{row.feedback:o}" if row.is_recursive else "?"] * code.outputs
    free = [output for output in range(code.outputs) if output not in systematic_outputs(code).values()]
    if row.is_recursive and free:
        entries[free[-1]] = "1"
    return ", ".join(entries)


def best_companion(
    code: ConvolutionalCode | str, template: str | None = None, *, memory: int | None = None
) -> Companion:
    """The code whose stack with `code` has the greatest free distance, by exhaustive search.

    Catastrophic and rank-deficient stacks are passed over. Ties go to the greater free distance of the
    companion alone, and then to the stack with the fewest bit errors at its free distance.

    Args:
        code: The given code.
        template: Generators with a "?" for each polynomial to search, such as "?/15, ?/15, 1". By default a
            recursive code gets a companion with the same feedback, systematic on its own last parity output,
            and a feedforward code gets any feedforward one.
        memory: That of the searched polynomials; by default that of the code's first row.

    Example:
        >>> best_companion("1, 13/15, 17/15").free_distance
        6
    """
    given = nestable("code", code)
    memory = given.polynomials.rows[0].memory if memory is None else checks.integer("memory", memory, 0, 14)
    template = _usual_template(given) if template is None else template
    if not isinstance(template, str) or "?" not in template:
        raise ValueError(f'template must be generators with "?" for what to search, got {checks.brief(template)}')
    widest = notation.parse(template.replace("?", f"{1 << memory:o}")).rows
    if len(widest[0].forward) != given.outputs:
        raise ValueError(f"template {template!r} must have the code's {given.outputs} outputs")
    structure.check_size([*given.polynomials.rows, *widest])
    count = (2 << memory) ** template.count("?")
    if count * given.trellis.next_state.size * 2 ** sum(row.memory + 1 for row in widest) > MAX_WORK:
        raise ValueError(f"template {template!r} at memory {memory} has {count:,} candidates, too many for this code")

    best: list[tuple[ConvolutionalCode, ConvolutionalCode]] = []
    record = 0, 0
    for taps in itertools.product(range(2 << memory), repeat=template.count("?")):
        try:
            rows = notation.parse(template.replace("?", "{:o}").format(*taps)).rows
        except ValueError:  # Some fillings, such as all zeros, are not codes.
            continue
        stack = unchecked_code([*given.polynomials.rows, *rows], given.termination, given.puncture)
        if is_rank_deficient(stack) or stack.free_distance < record[0] or stack.is_catastrophic:
            continue
        alone = unchecked_code(rows, given.termination, given.puncture)
        if (score := (stack.free_distance, alone.free_distance)) > record:
            record = score
            best = []
        if score == record:
            best.append((alone, stack))
    if not best:
        raise ValueError(f"template {template!r} gives no stack with {given!r} that is decodable and not catastrophic")
    return Companion(min(best, key=lambda pair: pair[1].distance_spectrum(1).bit_errors)[0], record[0])
