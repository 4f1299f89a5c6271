"""LDPC and polar codes, built from named parameters."""

from typing import Any

from ...core import checks
from ..code import Code
from ..ldpc import decoder as ldpc
from ..ldpc.nr import BITS_PER_SYMBOL, nr_ldpc
from ..ldpc.wifi import wifi_ldpc
from ..polar import block as polar
from ..polar.code import PolarCode
from ..polar.nr import nr_polar
from . import block_codes
from .code_parameters import FIXED_POINT, CodeParameters

_POLAR = ("length", "decoder", "list_size", "full_list")
_LDPC = ("decoder", "schedule", "iterations", "scale", "offset", "early_stop", *FIXED_POINT)


class BlockChoice(CodeParameters):
    """The builders of those codes, among which `CodeChoice` picks."""

    @property
    def _bits_per_symbol(self) -> int:
        return 1

    def _matrix_file(self, path: str) -> Code:
        self._takes(f"the matrix in {path}", *_LDPC)
        code = block_codes.code_in_file(path)
        self._usually_carries(code.message_bits)
        if self._coded_input != code.message_bits:
            fitting = code.message_bits - self._coded_input + self.bits
            raise ValueError(f"bits must be {fitting} or left out, as {path} sets it, got {self.bits}")
        return code._with(ldpc.checked_settings(**self._propagating()))

    def _wifi_ldpc(self) -> Code:
        self._takes("wifi-ldpc, which the standard fixes", "length", *_LDPC)
        self._usually_carries(block_codes.wifi_sizes(self.length or 1944)[0])
        self.settle("length", block_codes.wifi_length(self.bits, self._coded_input - self.bits, self.length))
        return wifi_ldpc(self._coded_input, self.length or 0, **self._propagating())

    def _nr_ldpc(self) -> Code:
        self._takes("nr-ldpc, which the standard fixes", "length", "redundancy_version", *_LDPC)
        per_symbol = self._bits_per_symbol if self._bits_per_symbol in BITS_PER_SYMBOL else 1
        length = self.length or 2 * self._coded_input + -2 * self._coded_input % per_symbol
        options = {"redundancy_version": self.redundancy_version, "bits_per_symbol": per_symbol} | self._propagating()
        return nr_ldpc(self._coded_input, length, **options)

    def _propagating(self) -> dict[str, Any]:
        """An LDPC decoder's options. Those that were not given are recorded as what they come to."""
        decoder = self._decoder_among("an LDPC code", ldpc.DECODERS, "sum-product")
        self.settle("decoder", decoder)
        if "iterations" not in self._named:
            self.settle("iterations", ldpc.USUAL_ITERATIONS)
        if decoder == "min-sum" and self.offset is None:
            self.settle("offset", 0.0 if "scale" in self._named else ldpc.USUAL_OFFSET)
        stop = self.early_stop or ("never" if "early_stop" in self._named else "syndrome")
        self.settle("early_stop", checks.choice("for an LDPC code, early_stop", stop, ("syndrome", "never")))
        options = {name: getattr(self, name) for name in ("decoder", "schedule", "iterations", "scale", "offset")}
        return options | {"precision": self._arithmetic, "stop": None if stop == "never" else stop}

    def _polar(self) -> Code:
        self._takes("the code 'polar'", "frozen", "design_ebn0_db", "systematic", *_POLAR)
        if self.length is not None and "bits" not in self._named:
            self.settle("bits", max(1, self.length // 2))
        length = self.length or block_codes.usual_polar_length(self.bits, self._coded_input)
        frozen = block_codes.parsed_frozen(self.frozen)
        shape = {"frozen": frozen, "design_ebn0_db": self.design_ebn0_db, "systematic": self.systematic}
        options: dict[str, Any] = shape | self._listing(has_crc=self.checksum is not None)
        return PolarCode(self._coded_input, length, checked_by=self.checksum, **options)

    def _nr_polar(self) -> Code:
        self._takes("nr-polar, which the standard fixes", "downlink", *_POLAR)
        self._usually_carries(block_codes.usual_nr_polar_bits(self.length, self.downlink))
        length = self.length or 2 * self._coded_input + (48 if self.downlink else 0)
        return nr_polar(self._coded_input, length, downlink=self.downlink, **self._listing(has_crc=True))

    def _listing(self, has_crc: bool) -> dict[str, Any]:
        """A polar decoder's options."""
        wants_list = has_crc or self.list_size is not None or self.full_list
        decoder = self._decoder_among("a polar code", polar.DECODERS, "list" if wants_list else "sc")
        self.settle("decoder", decoder)
        if decoder == "sc":
            self.refuse(("list_size", "full_list"), "the decoder sc; use decoder list")
        return {"decoder": decoder, "list_size": self.list_size, "adaptive": not self.full_list}
