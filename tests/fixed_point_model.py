"""The fixed-point decoders in plain NumPy, one frame at a time, on integers that cannot overflow."""

import numpy as np

from softhop.phy.trellis.code import message_length

RESCALE_EVERY = {"int16": 16, "int8": 4}


def quantised(llr, scale, width):
    limit = 2 ** (width - 1) - 1
    return np.clip(np.rint(np.float32(llr) * np.float32(scale)), -limit, limit).astype(int)


def bit_costs(llr, bits):
    """A bit costs the magnitude of its LLR if it has the less likely value."""
    return np.maximum(np.where(bits, llr, -llr), 0)


class Model:
    """Max-log BCJR and Viterbi decoding of a terminated or truncated code. Branch b leaves state b >> inputs."""

    def __init__(self, code, precision):
        trellis = code.trellis
        self.code = code
        self.every = RESCALE_EVERY[precision]
        self.largest = np.iinfo(precision).max
        self.impossible = 2 * self.largest + 1
        self.target = trellis.next_state.ravel()
        self.source, symbol = np.divmod(np.arange(len(self.target)), 2**code.inputs)
        self.input_bits = symbol[:, None] >> np.arange(code.inputs) & 1
        self.word_bits = trellis.word.ravel()[:, None] >> np.arange(code.outputs + trellis.hidden) & 1
        self.tail = trellis.tail_steps
        self.start = np.where(np.arange(code.states) == 0, 0, self.impossible)
        self.end = self.start if code.termination == "zero" else np.zeros(code.states, int)

    def _channel(self, llr):
        """By step and checked bit: the LLRs, with punctured bits erased and the tail enforced; and which were sent."""
        steps = message_length(self.code, len(llr), "llr") // self.code.inputs + self.tail
        channel = np.zeros((steps, self.word_bits.shape[1]), int)
        channel[steps - self.tail :, self.code.outputs :] = self.largest
        sent = np.zeros(channel.shape, bool)
        sent[:, : self.code.outputs] = np.resize(self.code.sent_pattern, (steps, self.code.outputs))
        channel[sent] = llr
        return channel, sent

    def _step(self, totals, reached, time):
        metrics = np.full(self.code.states, self.impossible)
        np.minimum.at(metrics, reached, totals)
        return metrics - metrics.min() if time % self.every == 0 else metrics

    def _llrs(self, totals, bits):
        """For each column, the cost of the best path with a 1 less that of the best with a 0."""
        zero, one = (np.where(bits == value, totals, self.impossible).min(axis=0) for value in (0, 1))
        return np.clip(
            np.minimum(one, self.impossible) - np.minimum(zero, self.impossible), -self.largest, self.largest
        )

    def bcjr(self, llr, prior=None):
        """The extrinsics of the message bits, and of the coded bits."""
        channel, sent = self._channel(llr)
        priors = np.zeros((len(channel), self.code.inputs), int)
        priors.flat[: 0 if prior is None else len(prior)] = 0 if prior is None else prior
        of_words = bit_costs(channel[:, None], self.word_bits)
        of_inputs = bit_costs(priors[:, None], self.input_bits)
        branches = of_words.sum(axis=2) + of_inputs.sum(axis=2)
        alphas = [self.start]
        for time, costs in enumerate(branches):
            alphas.append(self._step(alphas[-1][self.source] + costs, self.target, time))
        beta = self.end
        message, coded = np.zeros_like(priors), np.zeros_like(channel)
        for time in reversed(range(len(branches))):
            through = (alphas[time][self.source] + branches[time] + beta[self.target])[:, None]
            message[time] = self._llrs(through - of_inputs[time], self.input_bits)
            coded[time] = self._llrs(through - of_words[time], self.word_bits)
            beta = self._step(branches[time] + beta[self.target], self.source, time)
        return message[: len(message) - self.tail].ravel(), coded[sent]

    def viterbi(self, llr):
        """Of equally good paths, the one from the lowest state survives."""
        branches = bit_costs(self._channel(llr)[0][:, None], self.word_bits).sum(axis=2)
        entering = np.argsort(self.target, kind="stable").reshape(self.code.states, -1)
        metrics = self.start
        survivors = []
        for time, costs in enumerate(branches):
            totals = np.minimum(metrics[self.source] + costs, self.impossible)
            survivors.append(entering[np.arange(len(entering)), totals[entering].argmin(axis=1)])
            metrics = self._step(totals, self.target, time)
        state = 0 if self.code.termination == "zero" else metrics.argmin()
        bits = []
        for survivor in reversed(survivors):
            bits.append(self.input_bits[survivor[state]])
            state = self.source[survivor[state]]
        return np.concatenate(bits[self.tail :][::-1])


def scaled(extrinsic, factor):
    """The factor is a multiple of 1/128, and halves round away from zero."""
    return np.sign(extrinsic) * ((np.abs(extrinsic) * round(128 * factor) + 64) // 128)


def saturated(values, precision):
    return np.clip(values, np.iinfo(precision).min, np.iinfo(precision).max)


def turbo(code, llr, factor, precision):
    """The posteriors of an unpunctured turbo code whose components both send a systematic and a parity bit."""
    size, order = code.message_bits, code.interleaver.permutation
    body, tails = llr[: 3 * size].reshape(size, 3), np.split(llr[3 * size :], 2)
    words = [np.r_[np.c_[np.zeros(size, int), body[:, 1 + side]].ravel(), tails[side]] for side in (0, 1)]
    extrinsic = np.zeros(size, int)
    for _ in range(code.iterations):
        for part, word, places in zip((code.first, code.second), words, (np.arange(size), order), strict=True):
            prior = saturated(body[:, 0] + saturated(scaled(extrinsic, factor), precision), precision)
            extrinsic[places] = Model(part, precision).bcjr(word, prior[places])[0]
    return saturated(prior + extrinsic, precision)


def serial(code, llr, factor, precision):
    outer, inner = Model(code.outer, precision), Model(code.inner, precision)
    from_outer = np.zeros(len(code.interleaver), int)
    for _ in range(code.iterations):
        from_inner = inner.bcjr(llr, scaled(from_outer, factor)[code.interleaver.permutation])[0]
        message, from_outer = outer.bcjr(scaled(from_inner, factor)[code.interleaver.inverse])
    return message
