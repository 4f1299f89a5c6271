"""The one elimination routine: Gauss-Jordan, a row at a time, for use inside kernels.

A basis is a matrix whose row i, where `filled[i]`, has its leading 1 in column i and a 0 in every other
filled column. Rows hold one coefficient a byte, then any payload, and are a whole number of vectors wide.
Zero coefficients cost nothing, so sparse and systematic rows are cheap.
"""

import numpy as np

from ...core import jit
from ...core.checks import Array
from .products import BLOCK, INVERSE, VECTOR, add_multiple, multiply

axpy = add_multiple.inline()
_product = multiply.inline()


@jit.kernel
def absorb(table: Array, basis: Array, filled: Array, row: Array) -> int:
    """Add `row`, which is overwritten, to the basis. Returns its pivot, or -1 if it brings nothing new."""
    unknowns = len(filled)
    width = len(row)
    for column in range(unknowns):
        if row[column] and filled[column]:
            axpy((table, row, 0, basis, column * width, row[column], width))
    pivot = 0
    while pivot < unknowns and row[pivot] == 0:
        pivot += 1
    if pivot == unknowns:
        return -1
    for column in range(width):
        basis[pivot, column] = 0
    axpy((table, basis, pivot * width, row, 0, table[row[pivot], INVERSE], width))
    for other in range(pivot):
        if filled[other] and basis[other, pivot]:
            axpy((table, basis, other * width, basis, pivot * width, basis[other, pivot], width))
    filled[pivot] = True
    return pivot


@jit.kernel
def absorb_rows(table: Array, basis: Array, filled: Array, coefficients: Array, payloads: Array, new: Array) -> int:
    """Absorb equations in turn, marking the innovative ones in `new`. Returns how many those are."""
    unknowns = len(filled)
    count = 0
    lacking = unknowns - np.count_nonzero(filled)
    row = np.zeros(basis.shape[1], np.uint8)
    payload = row[unknowns:]
    for index in range(len(coefficients)):
        new[index] = False
        if count < lacking:
            for column in range(unknowns):
                row[column] = coefficients[index, column]
            for column in range(payloads.shape[1]):
                payload[column] = payloads[index, column]
            new[index] = absorb(table, basis, filled, row) >= 0
            count += new[index]
    return count


@jit.borrowing_kernel
def copy_bytes(source: Array, target: Array, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@jit.kernel
def absorb_slices(table: Array, basis: Array, filled: Array, rows: Array, start: int, length: int) -> int:
    """`absorb_rows` for equations that are `length` bytes of each row, coefficients and payload together.

    Many at once are eliminated on their coefficients beside a unit matrix, which becomes the combinations of them
    that form the new basis. One matrix product then takes a third of the time of the row operations on payloads.
    """
    unknowns, width = basis.shape
    pivots = np.flatnonzero(filled)
    total = len(pivots) + len(rows)
    if 2 * len(rows) < unknowns or width < max(BLOCK, 4 * total):
        row = np.zeros(width, np.uint8)
        for index in range(len(rows)):
            copy_bytes(rows[index][start:], row, length)
            absorb(table, basis, filled, row)
        return int(np.count_nonzero(filled)) - len(pivots)

    stack = np.empty((total, width), np.uint8)
    small = np.zeros((unknowns, -(-(unknowns + total) // VECTOR) * VECTOR), np.uint8)
    row = np.empty(small.shape[1], np.uint8)
    filled[:] = False
    for index in range(total):
        if index < len(pivots):
            copy_bytes(basis[pivots[index]], stack[index], width)
        else:
            copy_bytes(rows[index - len(pivots)][start:], stack[index], length)
            stack[index, length:] = 0
        row[:] = 0
        copy_bytes(stack[index], row, unknowns)
        row[unknowns + index] = 1
        absorb(table, small, filled, row)
    combinations = np.empty((unknowns, total), np.uint8)
    for index in range(unknowns):
        copy_bytes(small[index][unknowns:], combinations[index], total)
    _product((table, combinations, stack, basis, 1, unknowns, total, width, 0, 0))
    return int(np.count_nonzero(filled)) - len(pivots)


@jit.kernel
def solve_each(table: Array, matrices: Array, payloads: Array, basis: Array, ranks: Array, solutions: Array) -> None:
    """The rank of each matrix, and where that is full, the solution of its system."""
    unknowns = matrices.shape[2]
    filled = np.empty(unknowns, np.bool_)
    new = np.empty(matrices.shape[1], np.bool_)
    for item in range(len(matrices)):
        filled[:] = False
        ranks[item] = absorb_rows(table, basis, filled, matrices[item], payloads[item], new)
        for row in range(unknowns):
            solved = basis[row, unknowns:]
            out = solutions[item, row]
            for column in range(len(out)):
                out[column] = solved[column]


@jit.kernel
def combine(table: Array, basis: Array, filled: Array, factors: Array, out: Array) -> None:
    """Add to `out` the basis rows, each times the next of `factors`."""
    width = basis.shape[1]
    used = 0
    for row in range(len(filled)):
        if filled[row]:
            axpy((table, out, 0, basis, row * width, factors[used], width))
            used += 1


def frozen(values: Array) -> Array:
    """A contiguous read-only view. Numba would compile a kernel once more for a writable argument."""
    view = np.ascontiguousarray(values).view()
    view.setflags(write=False)
    return view
