"""A polar code's decoding tree as a list of steps, so that one kernel serves every code.

A node of size s at position p covers bits p to p + s - 1, and keeps its LLRs in rows s to 2 s - 1 of the workspace.
Whole subtrees are decided in one step (Sarkis and others, 2014).
"""

import enum

import numpy as np

from ...core.checks import Array


class Step(enum.IntEnum):
    LEFT = 0  # The left child's LLRs.
    RIGHT = 1  # The right child's, given the left one's word.
    JOIN = 2  # The node's word, from those of its children.
    FROZEN = 3  # Every bit is frozen.
    FREE = 4  # None is. A list decoder goes on into the subtree unless no path would branch.
    REPETITION = 5  # All but the last are.
    SINGLE_PARITY = 6  # Only the first is.
    PARITY_BIT = 7  # All but the last are, and that is one of 5G's parity-check bits.
    ADD = 8  # RIGHT, where the left child is frozen.


#: The kinds of step in successive cancellation.
FOR_ONE_PATH = tuple(kind for kind in Step if kind != Step.PARITY_BIT)

#: A step is its kind, the node's size, its position, and one more number. For FREE in a list, that is the step after
#: its subtree. For one path, it is 1 if a step that gives a child's LLRs does that child's LEFT too.
FIELDS = 4

#: Successive cancellation has code without loops for each size up to this.
SMALL = 32


def for_one_path(carries: Array) -> Array:
    """The steps of successive cancellation, where `carries` marks the bits that are not frozen."""
    before = np.r_[0, np.cumsum(carries)].tolist()
    steps: list[tuple[int, int, int, int]] = []

    def go_left(position: int, size: int) -> None:
        if steps and size >= SMALL and not steps[-1][3] and steps[-1][0] in (Step.LEFT, Step.RIGHT, Step.ADD):
            steps[-1] = (*steps[-1][:3], 1)
        else:
            steps.append((Step.LEFT, size, position, 0))

    def visit(position: int, size: int) -> None:
        count = before[position + size] - before[position]
        half = size // 2
        if count in (0, size):
            steps.append((Step.FREE if count else Step.FROZEN, size, position, 0))
        elif count == 1 and carries[position + size - 1]:
            steps.append((Step.REPETITION, size, position, 0))
        elif count == size - 1 and not carries[position]:
            steps.append((Step.SINGLE_PARITY, size, position, 0))
        else:
            is_left_frozen = before[position + half] == before[position]
            if not is_left_frozen:
                go_left(position, size)
            visit(position, half)
            steps.append((Step.ADD if is_left_frozen else Step.RIGHT, size, position, 0))
            visit(position + half, half)
            steps.append((Step.JOIN, size, position, 0))

    visit(0, len(carries))
    return np.array(steps, np.int32)


def for_a_list(carries: Array, parity_bits: Array) -> Array:
    """The steps of list decoding. Parity-check bits need the value of each bit before them, so those are not FREE."""
    parity = set(parity_bits.tolist())
    last_parity = max(parity, default=-1)
    before = np.r_[0, np.cumsum(carries | np.isin(np.arange(len(carries)), parity_bits))].tolist()
    steps: list[list[int]] = []

    def visit(position: int, size: int) -> None:
        count = before[position + size] - before[position]
        last = position + size - 1
        if count == 0:
            steps.append([Step.FROZEN, size, position, 0])
        elif count == 1 and before[last] == before[position]:
            steps.append([Step.PARITY_BIT if last in parity else Step.REPETITION, size, position, 0])
        else:
            shortcut = [Step.FREE, size, position, 0]
            if count == size and position > last_parity:
                steps.append(shortcut)
            for kind, start in ((Step.LEFT, position), (Step.RIGHT, position + size // 2)):
                steps.append([kind, size, position, 0])
                visit(start, size // 2)
            steps.append([Step.JOIN, size, position, 0])
            shortcut[3] = len(steps)

    visit(0, len(carries))
    return np.array(steps, np.int32)
