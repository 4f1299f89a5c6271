"""Slow, plain references that share no code with softhop."""

import itertools

import numpy as np
from scipy import stats
from scipy.special import logsumexp


def shift_register_encode(rows, message, termination):
    """Rows are (memory, forward taps, feedback taps or None); the top bit of the taps is the newest."""
    symbols = np.reshape(message, (-1, len(rows))).tolist()

    def tapped(taps, cells):
        return sum(cell for digit, cell in zip(f"{taps:0{len(cells)}b}", cells, strict=True) if digit == "1") % 2

    def run(registers, tail):
        out = []
        for symbol in symbols + [None] * tail:
            word = [0] * len(rows[0][1])
            for index, (_, forward, feedback) in enumerate(rows):
                fed_back = tapped(feedback, [0, *registers[index]]) if feedback else 0
                cells = [0 if symbol is None else symbol[index] ^ fed_back, *registers[index]]
                word = [bit ^ tapped(taps, cells) for bit, taps in zip(word, forward, strict=True)]
                registers[index] = cells[:-1]
            out += word
        return out, registers

    if termination != "tail-biting":
        return run([[0] * row[0] for row in rows], max(row[0] for row in rows) if termination == "zero" else 0)[0]
    for start in itertools.product(*(itertools.product((0, 1), repeat=row[0]) for row in rows)):
        out, end = run([list(cells) for cells in start], 0)
        if end == [list(cells) for cells in start]:
            return out
    raise AssertionError("no state is both the first and the last")


def all_messages(bits):
    return np.array(list(itertools.product((0, 1), repeat=bits)), np.uint8)


def log_weights(bits, llr):
    """The log weight of each bit of each row, with the likelier value at 0."""
    llr = np.asarray(llr, float)
    return np.where(bits == 0, np.minimum(llr, 0), np.minimum(-llr, 0))


def extrinsics(messages, words, llr, prior=None, exact=True):
    """Extrinsic LLRs of the message bits and of the coded bits of one frame, by enumeration."""
    bits = np.hstack([messages, words])
    terms = log_weights(bits, np.concatenate([np.zeros(messages.shape[1]) if prior is None else prior, llr]))
    total = logsumexp if exact else np.max
    found = []
    with np.errstate(divide="ignore", invalid="ignore"):
        for column in range(bits.shape[1]):
            others = np.delete(terms, column, axis=1).sum(axis=1)
            zero, one = (total(np.where(bits[:, column] == value, others, -np.inf)) for value in (0, 1))
            found.append(zero - one)
    return np.split(np.array(found), [messages.shape[1]])


def full_rank(h, sent, loss, q=256):
    """The chance that what arrives of `sent` uniform vectors over GF(q) spans all h dimensions."""
    got = np.arange(h, sent + 1)
    return stats.binom.pmf(got, sent, 1 - loss) @ np.prod(1 - float(q) ** (np.arange(h) - got[:, None]), axis=1)
