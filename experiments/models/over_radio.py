"""The parameters that put a packet model on radio links."""

import functools
import hashlib
import typing
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from ... import net, phy, sim
from ...core import checks, files
from ...phy.channels.channel import check_k_factor
from ...sim import parameter

_USUAL_PACKET_BYTES = 1500
#: The scheme's parameters, by the names that packet models give them. A packet code has a decoder of its own.
_OF_THE_SCHEME = {
    f"link_{name}" if name in ("decoder", "schedule") else name: name
    for name in phy.Scheme.declarations()
    if name not in ("code", "bits")
}
#: Leaving one of these out is not the same as giving its default.
_SETTLED_BY_LDPC = ("iterations", "scale", "offset", "early_stop")
_OF_THE_CODE = (*_OF_THE_SCHEME, "nested_with", "knows", "floor")


def _radio_parameters() -> Any:
    """A model with the parameters of `phy.Scheme`, so that every one of them reaches the radio."""
    hints = typing.get_type_hints(phy.Scheme)
    fields = {}
    for own_name, name in _OF_THE_SCHEME.items():
        each = phy.Scheme.declared(name)
        default = 32 if name == "crc" else each.default
        fields[own_name] = parameter(default=default, help=each.help, low=each.low, high=each.high, axis=each.axis)
    annotations = {own_name: hints[name] for own_name, name in _OF_THE_SCHEME.items()}
    return type("RadioParameters", (sim.Model,), fields | {"__annotations__": annotations, "__module__": __name__})


if typing.TYPE_CHECKING:
    RadioParameters = sim.Model
else:
    RadioParameters = _radio_parameters()


class OverRadio(RadioParameters):
    """Base of a model whose links can be table links or waveform links."""

    esn0_db: float | None = parameter(
        default=None, help="Mean Es/N0 of radio links, in place of erasure", low=-200, high=200, axis=True
    )
    link: Literal["table", "waveform"] = parameter(default="table", help="How a radio link loses packets")
    channel: Literal["awgn", "rayleigh", "block-rayleigh", "rician", "block-rician"] = parameter(
        default="awgn", help="Fading is per symbol, or if block- per packet"
    )
    k_factor: float | None = parameter(default=None, help="Direct over scattered power, if Rician", low=0)
    fades: int = parameter(default=1, help="Blocks of a packet that fade apart", low=1, high=net.links.MAX_FADES)
    doppler: float | None = parameter(default=None, help="Doppler shift times packet duration; none: independent")
    packet_bytes: int | None = parameter(
        default=None, help="Bytes of a packet on the air; none: the table's, or 1500", low=1, high=2**16
    )
    nested_with: str | None = parameter(default=None, help="Generators of another message, nested with each packet")
    knows: bool = parameter(default=False, help="Whether receivers know that other message")
    table: str | None = parameter(default=None, help="File of a link table, in place of one measured on demand")
    floor: float = parameter(default=1e-3, help="Loss down to which a table is measured", low=1e-12, high=0.1)

    def _physical_code(self) -> tuple[str, str | phy.Code]:
        """The name and the value of the parameter that gives the radio's code."""
        raise NotImplementedError

    def _is_the_radios(self, name: str) -> bool:
        """A subclass may have taken the name of a scheme's parameter for a meaning of its own."""
        return name not in _OF_THE_SCHEME or self.declared(name).help == OverRadio.declared(name).help

    def _check_radio(self, used: bool) -> None:
        code_name = self._physical_code()[0]
        if not used:
            names = [name for name in OverRadio.declarations() if name not in ("esn0_db", "packet_bytes")]
            self.refuse(
                (*filter(self._is_the_radios, names), code_name), "plain erasure channels; radio links need esn0_db"
            )
            return
        check_k_factor(self.channel, self.k_factor)
        if self._fading is None:
            self.refuse(("fades", "doppler"), f"the channel {self.channel}, only to block-rayleigh and block-rician")
        if self.nested_with is None:
            self.refuse(("knows",), "a link without nested_with")
        if self.table is None:
            self._radio  # noqa: B018
        else:
            names = [*filter(self._is_the_radios, _OF_THE_CODE), code_name, "link"]
            self.refuse(names, f"a link from the table {self.table!r}")
            if self.channel in ("rayleigh", "rician"):
                raise ValueError(
                    f"a table cannot be turned into one for channel = {self.channel}; use block-{self.channel}"
                )
            self._table  # noqa: B018

    @functools.cached_property
    def _fading(self) -> net.Fading | None:
        return net.Fading(self.k_factor or 0, self.fades, self.doppler) if "block" in self.channel else None

    @functools.cached_property
    def _radio(self) -> net.Radio:
        name, code = self._physical_code()
        options = {
            name: getattr(self, own_name) for own_name, name in _OF_THE_SCHEME.items() if self._is_the_radios(own_name)
        }
        if self.nested_with is not None:
            if not isinstance(code, str):
                raise ValueError(f"with nested_with, {name} must be generators, got {checks.brief(code)}")
            shape = options.pop("termination"), options.pop("puncture")
            arithmetic = {name: options.pop(name) for name in ("precision", "llr_width", "llr_scale")}
            precision = phy.Scheme(**arithmetic)._arithmetic
            texts = code, self.nested_with
            nested = phy.NestedCode([phy.ConvolutionalCode(text, *shape, precision=precision) for text in texts])
            code = net.NestedReception(nested, 0, [1] if self.knows else [])
        fast: dict[str, Any] = {} if self._fading else {"channel": self.channel, "k_factor": self.k_factor}
        size = self.packet_bytes or _USUAL_PACKET_BYTES
        open_to_code = [name for name in _SETTLED_BY_LDPC if name in options]
        for name in open_to_code:
            if name not in self._named:
                del options[name]
        radio = net.Radio(code, size, **options, **fast)
        for name in open_to_code:
            self.settle(name, getattr(radio.scheme, name))
        return radio

    @functools.cached_property
    def _table(self) -> net.LinkTable:
        if self.table is None:
            return self._radio.table(self.floor)
        table = net.LinkTable.read(self.table)
        return table.scaled(self.packet_bytes) if self.packet_bytes and table.packets.bits else table

    @property
    def _bytes_on_air(self) -> int:
        from_table = self.table is not None and (self._table.packets.bits or 0) // 8
        return self.packet_bytes or from_table or _USUAL_PACKET_BYTES

    @functools.cached_property
    def _links(self) -> dict[float, net.Link]:
        return {}

    def _radio_link(self, esn0_db: float) -> net.Link:
        """The link at a mean Es/N0."""
        if esn0_db not in self._links:
            self._links[esn0_db] = self._new_link(esn0_db)
        return self._links[esn0_db]

    def _new_link(self, esn0_db: float) -> net.Link:
        if self.link == "waveform":
            return net.WaveformLink(self._radio, esn0_db, self._fading, floor=self.floor)
        return net.TableLink(self._table, esn0_db, self._fading)

    def _measure_table(self, workers: int | None) -> None:
        if self.table is None:
            self._radio.table(self.floor, workers=workers)

    @staticmethod
    def _link_columns(channels: Iterable[object]) -> Mapping[str, float]:
        """The loss of the worst measured link with its interval, and whether any loss was extrapolated."""
        links = {
            id(channel): channel for channel in channels if isinstance(channel, net.TableLink | net.HarqLink)
        }.values()
        if not links:
            return {}
        worst = max(links, key=lambda link: link.loss_rate)
        columns = dict(zip(("link_loss", "link_loss_low", "link_loss_high"), worst.loss, strict=False))
        extrapolated = any(link.loss.extrapolated for link in links)
        if isinstance(worst, net.HarqLink):
            rounds = max(link.mean_rounds for link in links if isinstance(link, net.HarqLink))
            return columns | {"link_mean_rounds": rounds, "link_extrapolated": extrapolated}
        return columns | {"link_error_db": worst.error_db, "link_extrapolated": extrapolated}

    def fingerprint(self) -> str:
        if self.table is not None:
            return hashlib.sha256(files.read_bytes(self.table)).hexdigest()
        return "" if self.esn0_db is None else self._radio.scheme.fingerprint()

    def uses_all_cores(self) -> bool:
        return self.link == "waveform" and self._radio.scheme.uses_all_cores()
