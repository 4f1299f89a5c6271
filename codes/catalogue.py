"""The register of packet codes, the built-in ones among them, and the fastest way to carry any packet code."""

import inspect
from typing import Any, ClassVar

from ..core import checks
from ..sim import parameter, parts, plugins
from . import mixed
from .chunked import adapter as chunked
from .chunked.sizing import Sizing
from .lt.adapter import LtCode, LtTransport
from .mixed.adapter import MixedCode, MixedTransport
from .mixed.code import Method, Schedule
from .packets.interface import PacketCode
from .packets.routes import Routes
from .packets.transport import Timing, Transport
from .reed_solomon_adapter import ReedSolomonCode, ReedSolomonTransport


class Family(parts.Part):
    """The parameters of a built-in packet code, and what a model needs to know before the code is built.

    This base stands for any other code, of which none of this is known.

    Attributes:
        design: With their defaults, the line that the code is designed for and the seed of its graph.
        carries_over: Whether nodes keep packets from one block to the next even if the code has no memory.
        fails_by_chance: Whether the code's own random choices fail a block that has many packets to spare.
        q: The size of the field that random coefficients are drawn from.
        mu: The packets of each block that may serve earlier blocks.
        memory: The blocks that such a packet covers.
    """

    design: ClassVar[dict[str, Any]] = {}
    carries_over = False
    fails_by_chance = False
    q: int | None = None
    mu = 0
    memory = 0

    @classmethod
    def build(cls, h: int, r: int, **options: Any) -> PacketCode:
        """The code, which checks the options itself."""
        raise NotImplementedError

    @classmethod
    def check(cls, h: int, r: int, **options: Any) -> None:
        """For a code with a `design`: refuse what `build` would, without the time that it takes."""


class _OverField(Family):
    q: int = parameter(default=256, help="The field: 2, 16 or 256")


class _Sparse(Family):
    inactivation: bool = parameter(default=True, help="Whether elimination finishes a chunked or LT code")
    fails_by_chance = True


class Rlnc(_OverField):
    carries_over = True

    @classmethod
    def build(cls, h: int, r: int, **options: Any) -> PacketCode:
        return MixedCode(mixed.Code(h, r, 0, 1, **options), "unlock")


class Mixed(Rlnc):
    mu: int = parameter(default=2, help="Mixed packets among the redundant ones, if mixed", low=0)
    memory: int = parameter(default=2, help="Generations that a mixed packet covers", low=1)
    decoder: Method = parameter(default="joint", help="Of mixed generations")
    schedule: Schedule = parameter(default="last", help="Where the source puts mixed packets")

    @classmethod
    def build(cls, h: int, r: int, **options: Any) -> PacketCode:
        ways = {option: options.pop(option) for option in ("decoder", "schedule") if option in options}
        return MixedCode(mixed.Code(h, r, **{"mu": cls.mu} | options), **ways)


class _Chunked(_Sparse, _OverField):
    size: int | None = parameter(default=None, help="Packets in a chunk; none: h / 8, within 4 to 32", low=1)
    precode: int | None = parameter(default=None, help="Least dense parities in a chunked code; none: by h", low=0)
    design: ClassVar[dict[str, Any]] = {"hops": 1, "erasure": 0.1, "seed": 0}

    @classmethod
    def check(cls, h: int, r: int, **options: Any) -> None:
        Sizing(parts.name_of(cls), h, r, **options)

    @classmethod
    def build(cls, h: int, r: int, **options: Any) -> PacketCode:
        design = {option: options.pop(option, default) for option, default in cls.design.items()}
        sizing = Sizing(parts.name_of(cls), h, r, **options)
        return chunked.PacketCode(sizing.build(**design), r, inactivation=sizing.inactivation)


class Expander(_Chunked):
    degree: int | None = parameter(default=None, help="Degree, overlap or annex of chunks; none: by r", low=0)


class HeadToTail(Expander): ...


class RandomAnnex(Expander): ...


class Disjoint(_Chunked): ...


class Bats(_Chunked):
    chunks: int | None = parameter(default=None, help="Batches of a BATS code; none: by r and the network", low=1)


class LChunked(_Chunked):
    name = "l-chunked"


class Lt(_Sparse):
    c: float = parameter(default=0.05, help="The robust soliton distribution's c, for lt", low=0)
    delta: float = parameter(default=0.5, help="Its delta", low=0, high=1)
    q = 2
    build = staticmethod(LtCode)  # type: ignore[assignment]


class ReedSolomon(Family):
    build = staticmethod(ReedSolomonCode)  # type: ignore[assignment]


class _PacketCodes(parts.Kind):
    """A packet code rides on a radio, whose parts may declare the same names. The model settles which is meant."""

    shares_names = False

    def settable(self, model: Any) -> list[str]:
        merged = self.declarations()
        return [x for x in super().settable(model) if not merged[x].is_optional or model.declared(x) == merged[x]]


_RECORDED = ("mu", "memory", "q", "decoder", "schedule", "size", "degree", "chunks", "precode", "inactivation")
PACKET_CODES = _PacketCodes("packet code", (PacketCode,), (*_RECORDED, "c", "delta"))
for _part in (Rlnc, Mixed, Expander, HeadToTail, RandomAnnex, Disjoint, Bats, LChunked, Lt, ReedSolomon):
    PACKET_CODES.add(_part)

_FAST: dict[type[PacketCode], type[Transport]] = {
    MixedCode: MixedTransport,
    chunked.PacketCode: chunked.ChunkedTransport,
    LtCode: LtTransport,
    ReedSolomonCode: ReedSolomonTransport,
}


def family_of(code: object) -> type[Family]:
    """The family that a name stands for, or their base if it is not that of a built-in code."""
    part = PACKET_CODES.find(code)
    return part if part and issubclass(part, Family) else Family


def packet_code(name: str, h: int, r: int, **options: Any) -> PacketCode:
    """A code by its name, which sends a block of h source packets as h + r.

    `net.Network.packet_code` does the same, and designs a chunked code for that network.

    Args:
        name: "rlnc" or "mixed"; the chunked codes "expander", "head-to-tail", "random-annex", "disjoint", "bats"
            and "l-chunked"; "lt" and "reed-solomon", whose packets are only forwarded; or a name from `sim.register`.
        h: Source packets in a block.
        r: Redundant packets sent with each block.
        options: `q`, the field, for the codes that recode. `mu`, `memory`, `decoder` and `schedule` for "mixed".
            `c` and `delta` for "lt". `inactivation`, true by default, for "lt" and the chunked codes. For those,
            also `size`, `precode`, `seed`, and the `hops` and `erasure` of the line to design for; `degree` if
            chunks overlap, and `chunks` for "bats". A code of your own takes what it declares. Any other is refused.

    Example:
        >>> code = packet_code("expander", h=1000, r=300, hops=4, erasure=0.1)
        >>> code.h, code.length, code.parts
        (1000, 1300, 37)
    """
    plugins.load_installed()
    part: Any = PACKET_CODES.parts[checks.choice("packet code", name, PACKET_CODES.names())]
    family = family_of(name)
    allowed = [*part.declarations(), *family.design]
    for option, value in options.items():
        if option not in allowed:
            takes = ", ".join(["h", "r", *allowed])
            raise ValueError(f"{option} = {checks.brief(value)} does not apply to {name}, which takes {takes}")
    if family is not Family:
        return family.build(h, r, **options)
    try:
        inspect.signature(part).bind(h, r, **options)
    except TypeError as error:
        raise ValueError(f"the packet code {name} must take h, r and its declared parameters: {error}") from None
    code: PacketCode = parts.made(part, f"the packet code {name}", h, r, **options)
    return code


def transport(code: PacketCode, routes: Routes, timing: Timing, deadline: int | None) -> Transport:
    """A built-in code's fast path, or the general one for any other code, a subclass of a built-in one included."""
    return _FAST.get(type(code), Transport)(code, routes, timing, deadline)
