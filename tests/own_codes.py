"""A packet code as a user would write it."""

import numpy as np

from softhop import codes


class Binary(codes.BlockCode):
    """RLNC over GF(2), with a byte for each coefficient."""

    @property
    def label_bytes(self):
        return self.h

    def encode(self, block, numbers, rng):
        return self.recode(np.hstack([np.eye(self.h, dtype=np.uint8), block]), len(numbers), rng)

    def recode(self, rows, count, rng):
        return codes.GF2.matmul(codes.GF2.random(rng, (count, len(rows))), rows)

    def decode(self, rows):
        system = codes.Eliminator(2, self.h, rows.shape[1] - self.h)
        system.add(rows[:, : self.h], rows[:, self.h :])
        return system.solution() if system.complete else None
