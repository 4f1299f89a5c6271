"""Evolutions that share nothing with the package: signed LLRs on a uniform grid, and erasures edge by edge."""

import numpy as np
from scipy import stats


class Discretised:
    """Chung, Forney, Richardson and Urbanke (2001): each sum and box-plus is rounded to a grid of signed LLRs."""

    def __init__(self, step, largest):
        self.half = round(largest / step)
        self.llrs = step * np.arange(-self.half, self.half + 1)
        self.step = step
        a, b = np.meshgrid(self.llrs, self.llrs)
        boxed = np.logaddexp(0, a + b) - np.logaddexp(a, b)
        self.places = (np.rint(boxed / step).astype(int) + self.half).ravel()

    def box(self, first, second):
        return np.bincount(self.places, np.outer(first, second).ravel(), len(first))

    def add(self, first, second):
        whole = np.convolve(first, second)
        half = self.half
        return np.r_[whole[: half + 1].sum(), whole[half + 1 : 3 * half], whole[3 * half :].sum()]

    def converges(self, variable, check, ebn0_db):
        """Whether the error rate of the messages falls to 1e-5, or else stops falling."""
        rate = 1 - sum(share / d for d, share in check.items()) / sum(share / d for d, share in variable.items())
        mean = 4 * rate * 10 ** (ebn0_db / 10)
        channel = np.diff(np.r_[0, stats.norm.cdf(self.llrs[:-1] + self.step / 2, mean, np.sqrt(2 * mean)), 1])
        message = channel
        before = 1
        while True:
            powers = {1: message}
            back = sum(share * self._power(powers, degree - 1) for degree, share in check.items())
            summed = channel
            message = 0
            for degree in range(2, max(variable) + 1):
                summed = self.add(summed, back)
                message = message + variable.get(degree, 0) * summed
            message = message / message.sum()
            wrong = message[: self.half].sum() + message[self.half] / 2
            if wrong < 1e-5 or wrong > before * (1 - 1e-6):
                return wrong < 1e-5
            before = wrong

    def _power(self, powers, count):
        if count not in powers:
            part = 1 if count % 2 else count // 2
            powers[count] = self.box(self._power(powers, part), self._power(powers, count - part))
        return powers[count]


def erasures_left(base, is_sent, erasure, iterations):
    """The greatest erasure probability of a variable node, after flooding every edge of a protograph."""
    base = np.asarray(base)
    rows, columns = (np.repeat(each, base[base > 0]) for each in np.nonzero(base))
    at_check, at_bit = ((ends[:, None] == ends) & ~np.eye(len(ends), dtype=bool) for ends in (rows, columns))
    own = np.where(is_sent, erasure, 1)[columns]
    back = np.ones(len(rows))
    for _ in range(iterations):
        forth = own * np.where(at_bit, back, 1).prod(axis=1)
        back = 1 - np.where(at_check, 1 - forth, 1).prod(axis=1)
    return (forth * back).max()
