"""A modem and its iterative receiver, built from named parameters as the command line gives them."""

import functools
from collections.abc import Callable
from typing import Literal

from ...core import checks
from ...sim import parameter
from ..code import Code, Uncoded
from ..modem import notation
from ..modem.modem import Modem, precoding
from ..modem.modulation import Modulation
from ..turbo.code import MAX_ITERATIONS
from .choice import CodeChoice

ModulationName = Literal["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "1024qam", "16apsk", "32apsk"]
Labelling = Literal["gray", "3gpp", "802.11", "set-partition", "anti-gray"]

#: The parameters that choose the points and their labels.
OF_THE_MAPPER = ("modulation", "labelling", "constellation", "labels", "demapper")
#: Those that make a symbol depend on others.
OF_THE_EQUALISER = ("taps", "precoder")
#: Those that mean nothing on a channel of bits.
OF_THE_MODEM = (*OF_THE_MAPPER, *OF_THE_EQUALISER, "feedback", "estimation_error", "snr_mismatch_db")


class ModemChoice(CodeChoice):
    """The parameters that lie between a code and the channel, at both ends."""

    modulation: ModulationName | Modulation = parameter(default="bpsk", help="The constellation")
    labelling: Labelling = parameter(default="gray", help="Which bits each point stands for")
    demapper: Literal["exact", "max-log"] = parameter(default="exact", help="How symbols become LLRs")
    bit_interleaving: bool = parameter(default=False, help="Shuffle the coded bits before modulation")
    estimation_error: float = parameter(
        default=0.0, help="Variance of the error in a receiver's estimate of each fade", low=0, high=100, axis=True
    )
    snr_mismatch_db: float = parameter(
        default=0.0, help="By how much a receiver overrates its SNR", low=-60, high=60, axis=True
    )
    constellation: str | None = parameter(default=None, help="Points of your own, in order of label")
    labels: str | None = parameter(default=None, help="A new label for each point, in order of its usual one")
    taps: str | None = parameter(default=None, help="Of a channel with ISI: numbers, or proakis-a, -b or -c")
    equaliser: Literal["map", "mmse"] | Callable[..., object] = parameter(default="map", help="For the taps")
    precoder: str | None = parameter(default=None, help="accumulator, or a recursive code of rate 1 such as 2/3")
    feedback: int = parameter(
        default=0, help="Passes from the decoder back to the demapper or equaliser", low=0, high=MAX_ITERATIONS
    )

    def check(self) -> None:
        if isinstance(self.modulation, Modulation):
            self.refuse(OF_THE_MAPPER[1:], "a Modulation, which has its own")
        if self.constellation is not None:
            self.refuse(("modulation", "labelling"), "a constellation of your own, whose order is its labels")
            self.settle("constellation", notation.spelled(notation.numbers("constellation", self.constellation)))
        if self.labels is not None:
            self.settle("labels", notation.spelled(notation.whole_numbers("labels", self.labels)))
        if self.taps is not None:
            self.settle("taps", notation.standard_taps(self.taps))
        if self.precoder is not None:
            self.settle("precoder", precoding(self.precoder).generators)
        super().check()
        if self._modem.has_memory or self.feedback:  # Extrinsics are independent only through an interleaver.
            self.settle("bit_interleaving", True)
        if self.feedback:
            self._check_feedback()

    def _check_feedback(self) -> None:
        if not checks.overrides(self.built, Code, "extrinsic"):
            raise ValueError(
                f"feedback = {self.feedback} needs a code that defines extrinsic; {checks.brief(self.built)} has no "
                "soft output"
            )
        if self.decoder == "hard-viterbi":
            self.refuse(("feedback",), "the decoder hard-viterbi, which has no soft output")
        if self.precision != "float32":
            self.refuse(("feedback",), f"the precision {self.precision}: demappers and equalisers work in float32")

    def unused(self) -> dict[str, str]:
        found = {} if self._modem.has_memory else {"equaliser": "a channel without taps"}
        if not self._modem.uses_priors:
            found["feedback"] = f"{self.mapper.name} with these labels and no taps, whose LLRs no prior can change"
        elif type(self.built) is Uncoded:
            found["feedback"] = "the code 'uncoded', which has nothing to feed back"
        return found

    @functools.cached_property
    def mapper(self) -> Modulation:
        """The modulation."""
        if isinstance(self.modulation, Modulation):
            return self.modulation
        if self.constellation is None:
            mapper = Modulation(self.modulation, self.demapper, labelling=self.labelling)
        else:
            mapper = Modulation(notation.numbers("constellation", self.constellation), self.demapper)
        return mapper if self.labels is None else mapper.relabelled(notation.whole_numbers("labels", self.labels))

    @property
    def _is_named_mapper(self) -> bool:
        """Whether `modulation` is a name that gives the mapper's points and labels."""
        return self.labelling == "gray" and self.mapper.name == self.modulation

    @property
    def _bits_per_symbol(self) -> int:
        return self.mapper.bits_per_symbol

    @functools.cached_property
    def _modem(self) -> Modem:
        return Modem(self.mapper, self.taps, self.equaliser, self.precoder)  # type: ignore[arg-type]

    def _modem_of(self, mapper: Modulation) -> Modem:
        """The modem with a channel's own modulation."""
        if mapper is self.mapper:
            return self._modem
        return Modem(mapper, self.taps, self.equaliser, self.precoder)  # type: ignore[arg-type]

    @property
    def _feeds_back(self) -> bool:
        return bool(self.feedback) and "feedback" not in ModemChoice.unused(self)

    @property
    def _is_memoryless(self) -> bool:
        """Whether a coded bit's LLR rests on its own symbol alone, as formulas for error rates assume."""
        return not (self._feeds_back or self._modem.has_memory)
