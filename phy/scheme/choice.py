"""A code built from named parameters: the choice of its kind, and the codes that are made of trellises."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

from ...core import checks
from ..code import Code, Uncoded
from ..interleavers import Interleaver
from ..ldpc.code import LdpcCode
from ..ldpc.nr import NrLdpcCode
from ..polar.code import PolarCode
from ..polar.nr import NrPolarCode
from ..trellis.convolutional import ConvolutionalCode, parsed_code, parsed_constituent
from ..trellis.decoding import DECODERS
from ..trellis.list_viterbi import USUAL_LIST_SIZE, ListDecoded
from ..trellis.siso import ALGORITHMS
from ..turbo.ccsds import ccsds_turbo
from ..turbo.concatenation import USUAL_ITERATIONS, USUAL_PROFILE, Concatenation, RepeatAccumulateCode
from ..turbo.lte import lte_turbo
from ..turbo.outer_codes import IrregularCode, Repetition
from ..turbo.parallel import ParallelCode
from ..turbo.serial import SerialCode
from . import block_codes
from .block_choice import BlockChoice
from .code_parameters import FIXED_POINT

_Puncturable = TypeVar("_Puncturable", ConvolutionalCode, ParallelCode)

_OTHER_CODES = 'generators such as "171, 133", or a parity-check matrix in a file such as H.alist, H.qc or H.mat'
_LOOPED = ("decoder", "iterations", "scale", "early_stop")
_ITERATIVE = (*_LOOPED, *FIXED_POINT)


@functools.lru_cache(maxsize=8)
def named_interleaver(kind: str, size: int) -> Interleaver:
    if kind == "block":
        rows = max(rows for rows in range(1, math.isqrt(size) + 1) if size % rows == 0)
        if rows == 1:
            raise ValueError(f"interleaver 'block' needs a size that is not prime, got {size}")
        return Interleaver.block(rows, size // rows)
    if kind == "qpp":
        return Interleaver.qpp(size)
    return Interleaver.random(size) if kind == "random" else Interleaver.s_random(size)


def is_code_name(text: str) -> bool:
    """Whether text is meant as the name of a code. Generators may start with a letter too, as "D^2 + 1" does."""
    return text[:1].isalpha() and not set(text) & set("(+,=")


class CodeChoice(BlockChoice):
    """The parameters that choose a code, and the code that they make."""

    def check(self) -> None:
        if self.checksum:
            self._standardise("crc", str(self.checksum))
        self.built.length(self._coded_input)
        if self.checksum:
            self.checksum._check_length("bits", self.bits)

    @functools.cached_property
    def built(self) -> Code:
        """The code."""
        return self._build(self.code)

    @functools.cached_property
    def coded_bits(self) -> int:
        """The length of a codeword."""
        return self.built.length(self._coded_input)

    def _build(self, code: str | Code) -> Code:
        if isinstance(code, Code):
            return self._given(code)
        if block_codes.is_matrix_file(code):
            return self._matrix_file(code)
        named = self._named_codes()
        name = code.strip().lower()
        if is_code_name(name):
            self._standardise("code", checks.choice("code", name, named, _OTHER_CODES))
            return named[name]()
        if self.parallel is not None:
            return self._parallel(code)
        return self._single(code) if self.inner is None else self._serial(code)

    def _named_codes(self) -> dict[str, Callable[[], Code]]:
        return {
            "uncoded": self._uncoded,
            "lte-turbo": self._lte_turbo,
            "ccsds-turbo": self._ccsds_turbo,
            "nr-ldpc": self._nr_ldpc,
            "wifi-ldpc": self._wifi_ldpc,
            "nr-polar": self._nr_polar,
            "polar": self._polar,
            "ra": self._ra,
            "ira": self._ira,
            "ircc": self._ircc,
        }

    def _given(self, code: Code) -> Code:
        if isinstance(code, LdpcCode | NrLdpcCode | PolarCode | NrPolarCode):
            self._usually_carries(code.message_bits)
        if not isinstance(code, ConvolutionalCode):
            self._takes(f"the code {code!r}")
            return code
        self._takes(f"the code {code!r}", "decoder", "list_size", *(() if code._fixed else FIXED_POINT))
        return self._decodable(code)

    def _decodable(self, code: ConvolutionalCode) -> ConvolutionalCode:
        """A single code at the precision asked for, with a decoder that fits."""
        if self.decoder == "list" or self.list_size is not None:
            return self._list_decoded(code)
        if self._arithmetic != "float32":
            code = code._at(self._arithmetic)
        if code._fixed:
            code._check_quantising(code._fixed)
            self._exact_gives_way(code._fixed.precision)
        self._decoder_among("a convolutional code", DECODERS, "viterbi")
        return code

    def _list_decoded(self, code: ConvolutionalCode) -> ConvolutionalCode:
        self.settle("decoder", self._decoder_among("a convolutional code with list_size", ("list",), "list"))
        self.refuse(FIXED_POINT, "list Viterbi decoding")
        if self.checksum is None:
            raise ValueError("decoder = 'list' needs a crc to choose from its list, such as crc = 8")
        if type(code) is not ConvolutionalCode or code._fixed:
            raise ValueError(f"decoder = 'list' would pass over the own decoder of {code!r}")
        return ListDecoded(code, self.checksum, self.list_size or USUAL_LIST_SIZE, self._coded_input)

    def _uncoded(self) -> Code:
        self._takes("the code 'uncoded'")
        return Uncoded()

    def _single(self, generators: str) -> Code:
        self._takes("a single convolutional code", "decoder", "list_size", "puncture", "termination", *FIXED_POINT)
        code = self._decodable(parsed_code(generators, self.termination, self.puncture))
        return self._punctured(self._settled("code", code))

    def _lte_turbo(self) -> Code:
        self._takes("lte-turbo, which the standard fixes", "puncture", "length", "redundancy_version", *_ITERATIVE)
        options: dict[str, Any] = self._iterating() | {
            "puncture": self.puncture,
            "redundancy_version": self.redundancy_version,
        }
        if self.length is None:
            whole: ParallelCode = lte_turbo(self._coded_input, **options)
            return self._punctured(whole)
        matched: Code = lte_turbo(self._coded_input, self.length, **options)
        return matched

    def _ccsds_turbo(self) -> Code:
        self._takes("ccsds-turbo, which the standard fixes", "length", *_ITERATIVE)
        return ccsds_turbo(self._coded_input, self.length, **self._iterating())

    def _looping(self) -> dict[str, Any]:
        """The options of a code that the general loop decodes, which has no fixed point and needs more iterations."""
        if "iterations" not in self._named:
            self.settle("iterations", USUAL_ITERATIONS)
        return {name: value for name, value in self._iterating().items() if name != "precision"}

    def _ra(self) -> Code:
        self._takes("ra", "length", "interleaver", *_LOOPED)
        size = self._coded_input
        if (length := self.length or 3 * size) % size or length < 2 * size:
            raise ValueError(f"for ra, length must be 2 or more times the {size} bits that it repeats, got {length}")
        return RepeatAccumulateCode(size, length // size, interleaver=self._between(length), **self._looping())

    def _ira(self) -> Code:
        self._takes("ira", "length", "profile", "interleaver", *_LOOPED)
        size = self._coded_input
        outer = Repetition(size, self.profile or USUAL_PROFILE)
        options: dict[str, Any] = self._looping() | {"interleaver": self._between(outer.coded_bits)}
        return RepeatAccumulateCode(size, outer.profile, self.length or 2 * size, **options)

    def _ircc(self) -> Code:
        if self.profile is None:
            raise ValueError('ircc needs a profile, such as "0.3:0.4 0.65:0.6"; softhop design ircc finds one')
        if self.inner is None:
            self._takes("ircc without an inner code", "profile", "decoder")
            return IrregularCode(self._coded_input, self.profile, self._decoder_among("ircc", ALGORITHMS, "map"))
        self._takes("ircc", "profile", "inner", "interleaver", "puncture", "termination", *_LOOPED)
        options = self._looping()
        outer = IrregularCode(self._coded_input, self.profile, options["algorithm"])
        inner = self._punctured(self._settled("inner", parsed_code(self.inner, self.termination, self.puncture)))
        return Concatenation(outer, inner, self._between(outer.coded_bits), **options)

    def _parallel(self, generators: str) -> Code:
        self._takes("a parallel concatenation", "parallel", "interleaver", "puncture", "termination", *_ITERATIVE)
        first = self._settled("code", parsed_constituent(generators, self.termination))
        second = self._settled("parallel", parsed_constituent(self.parallel, self.termination))
        interleaver = self._between(self._coded_input)
        return self._punctured(ParallelCode(first, second, interleaver, puncture=self.puncture, **self._iterating()))

    def _serial(self, generators: str) -> Code:
        self._takes("a serial concatenation", "inner", "interleaver", "puncture", "termination", *_ITERATIVE)
        outer = self._settled("code", parsed_code(generators, self.termination))
        inner = self._punctured(self._settled("inner", parsed_code(self.inner, self.termination, self.puncture)))
        return SerialCode(outer, inner, self._between(outer.length(self._coded_input)), **self._iterating())

    def _between(self, size: int) -> Interleaver:
        if isinstance(self.interleaver, str):
            return named_interleaver(self.interleaver, size)
        if len(self.interleaver) != size:
            raise ValueError(f"interleaver must have size {size} here, got {len(self.interleaver)}")
        return self.interleaver

    def _settled(self, name: str, code: ConvolutionalCode) -> ConvolutionalCode:
        self._standardise(name, code.generators)
        return code

    def _punctured(self, code: _Puncturable) -> _Puncturable:
        self._standardise("puncture", code.puncture)
        return code

    def _iterating(self) -> dict[str, Any]:
        if self.early_stop == "never":
            self.settle("early_stop", None)
        if self.early_stop == "syndrome":
            raise ValueError("early_stop = 'syndrome' is for LDPC codes; this one stops on agreement or crc")
        if self.early_stop == "crc" and not self.checksum:
            raise ValueError("early_stop = 'crc' needs a crc")
        is_fixed = self._arithmetic != "float32"
        if is_fixed:
            self._exact_gives_way(self.precision)
        algorithm = self._decoder_among("an iterative code", ALGORITHMS, "max-log" if is_fixed else "map")
        stop = self.checksum if self.early_stop == "crc" else self.early_stop
        options = {"iterations": self.iterations, "algorithm": algorithm, "scale": self.scale, "stop": stop}
        return options | {"precision": self._arithmetic}
