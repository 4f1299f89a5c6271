"""The named parameters that choose a code and its CRC, as the command line gives them."""

import functools
from typing import ClassVar, Literal

from ... import sim
from ...core import checks
from ...sim import parameter
from ..code import MAX_MESSAGE_BITS, Code
from ..crc import Crc
from ..interleavers import Interleaver
from ..lanes.fixed_point import FixedPoint, Precision
from ..trellis.list_viterbi import MAX_LIST_SIZE
from ..turbo.code import MAX_ITERATIONS

Decoder = Literal["viterbi", "hard-viterbi", "map", "log-map", "max-log", "sum-product", "min-sum", "sc", "list"]
EarlyStop = Literal["agreement", "crc", "syndrome", "never"]
InterleaverName = Literal["random", "s-random", "block", "qpp"]

FIXED_POINT = ("precision", "llr_width", "llr_scale")

_ALWAYS = ("code", "bits", "crc")

#: Sweeps name the same CRC at every point, and should warn about it only once.
_parsed_crc = functools.lru_cache(maxsize=8)(Crc)


class CodeParameters(sim.Model):
    """Each kind of code takes some of these, and the others are refused."""

    code: str | Code = parameter(default="171, 133", help="Generators, a name such as nr-ldpc, or a matrix file")
    bits: int = parameter(default=1024, help="Message bits in a frame, before any CRC", low=1, high=MAX_MESSAGE_BITS)
    length: int | None = parameter(default=None, help="Coded bits, for a code with a choice", low=1, high=10**8)
    redundancy_version: int = parameter(default=0, help="Where rate matching to length starts", low=0, high=3)
    decoder: Decoder | None = parameter(default=None, help="By default the usual one for the code")
    puncture: str | None = parameter(default=None, help='A row for each output, such as "101; 110"')
    termination: Literal["zero", "truncated", "tail-biting"] = parameter(default="zero", help="How a frame ends")
    crc: str | int | Crc | None = parameter(default=None, help="12, 16, 24, 32, a name, or a polynomial such as 0x180F")
    frozen: str | None = parameter(default=None, help="Of a polar code: 5g, gaussian, or indices such as 0:2,4")
    design_ebn0_db: float | None = parameter(default=None, help="Of the Gaussian approximation", low=-30, high=30)
    systematic: bool = parameter(default=False, help="Whether a polar codeword holds its message")
    downlink: bool = parameter(default=False, help="Whether nr-polar is the code of the downlink")
    parallel: str | None = parameter(default=None, help="Generators of a second code, to make a turbo code")
    inner: str | None = parameter(default=None, help="Generators of an inner code, to concatenate in series")
    interleaver: InterleaverName | Interleaver = parameter(default="random", help="Between the two")
    profile: str | None = parameter(default=None, help='Of ira, degrees as "3:0.6 8:0.4"; of ircc, rates likewise')
    iterations: int = parameter(default=6, help="Most iterations of an iterative code", low=1, high=MAX_ITERATIONS)
    scale: float = parameter(default=1.0, help="Factor on exchanged extrinsics, or on min-sum's", low=0.01, high=2)
    offset: float | None = parameter(default=None, help="What min-sum takes off its messages", low=0, high=100)
    schedule: Literal["layered", "flooding"] = parameter(default="layered", help="Of an LDPC decoder")
    list_size: int | None = parameter(default=None, help="Of a list decoder; 8 by default", low=1, high=MAX_LIST_SIZE)
    full_list: bool = parameter(default=False, help="Run the list even if the first path passes the CRC")
    early_stop: EarlyStop | None = parameter(default=None, help="When to stop iterating")
    precision: Literal["float32", "int16", "int8"] = parameter(default="float32", help="The decoder's arithmetic")
    llr_width: int | None = parameter(default=None, help="Bits of a fixed-point decoder's input", low=2, high=16)
    llr_scale: float | None = parameter(default=None, help="Its levels for each unit of LLR", low=1e-9, high=1e9)

    #: Parameters that the model reads for itself, whatever the code.
    _shared_with_model: ClassVar[tuple[str, ...]] = ()

    _records_as_typed: ClassVar[bool] = False

    def _standardise(self, name: str, value: object) -> None:
        if not self._records_as_typed:
            self.settle(name, value)

    @functools.cached_property
    def checksum(self) -> Crc | None:
        """The CRC, if there is one."""
        return self.crc if self.crc is None or isinstance(self.crc, Crc) else _parsed_crc(self.crc)

    @functools.cached_property
    def _arithmetic(self) -> Precision:
        """The `precision` argument for a decoder, with the format of its input."""
        if self.precision == "float32":
            self.refuse(FIXED_POINT, "the precision float32")
            return self.precision
        if self.llr_width is not None and self.precision == "int8":
            checks.integer("in int8, llr_width", self.llr_width, 2, 8)
        return FixedPoint(self.precision, self.llr_width, self.llr_scale)

    @property
    def _coded_input(self) -> int:
        return self.bits + (self.checksum.width if self.checksum else 0)

    def _takes(self, code: str, *names: str) -> None:
        """Refuse every parameter of a code but these."""
        taken = (*names, *_ALWAYS, *self._shared_with_model)
        self.refuse((name for name in CodeParameters.declarations() if name not in taken), code)

    def _decoder_among(self, kind: str, decoders: tuple[str, ...], usual: str) -> str:
        """The decoder asked for. A model's own default gives way to the `usual` one where it does not fit."""
        is_open = self.decoder == self.declared("decoder").default and self.decoder not in decoders
        chosen = usual if is_open or self.decoder is None else self.decoder
        self._standardise("decoder", checks.choice(f"for {kind}, decoder", chosen, decoders))
        return chosen

    def _exact_gives_way(self, precision: str) -> None:
        """Fixed point has no exact BCJR, so a model whose default is one gets max-log."""
        if self.decoder in ("map", "log-map"):
            if self.decoder != self.declared("decoder").default:
                raise ValueError(f"decoder = {self.decoder!r} does not apply to the precision {precision}; use max-log")
            self.settle("decoder", "max-log")

    def _usually_carries(self, message_bits: int) -> None:
        """Unless `bits` was given, make it what fills a message of this size beside the CRC."""
        if "bits" not in self._named:
            check_bits = self._coded_input - self.bits
            self.settle("bits", checks.integer("beside the crc, bits", message_bits - check_bits, 1))
