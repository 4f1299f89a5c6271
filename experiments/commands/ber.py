"""`softhop ber`."""

from typing import Annotated

from cyclopts import Parameter

from .options import RunOptions, simulate
from .scheme_options import SchemeOptions, scheme_values

_Channel = Annotated[str | None, Parameter(group="Channel", allow_leading_hyphen=True)]


def ber(
    *,
    scheme: SchemeOptions | None = None,
    channel: _Channel = None,
    ebn0: _Channel = None,
    esn0: _Channel = None,
    probability: _Channel = None,
    k_factor: _Channel = None,
    limits: Annotated[bool, Parameter(group="Channel")] = False,
    options: RunOptions | None = None,
) -> None:
    """Simulate bit and frame error rates of a code. A list (1,2,5) or a range (0:5:0.5) is swept.

    Args:
        channel: awgn (default), rayleigh, block-rayleigh, rician, block-rician, bsc or bec.
        ebn0: Eb/N0 in dB, counting tail, CRC and puncturing (default 0:5:0.5).
        esn0: Es/N0 in dB, in place of --ebn0.
        probability: Crossover or erasure probability, for the channels bsc and bec.
        k_factor: Direct over scattered power of a Rician channel, not in dB.
        limits: Add the capacity and the finite-length limits, or the outage, as columns and curves.
    """
    from ... import phy
    from ..scenario import Scenario

    if ebn0 is None and esn0 is None and probability is None:
        ebn0 = "0:5:0.5"
    given = {"channel": channel, "ebn0_db": ebn0, "esn0_db": esn0, "probability": probability, "k_factor": k_factor}
    values = scheme_values(scheme) | {name: value for name, value in given.items() if value is not None}
    scenario = Scenario("ber", values, look={"title": _title(scheme or SchemeOptions(), channel)})
    simulate(scenario, options, reference=phy.limits_of if limits else None)


def _title(scheme: SchemeOptions, channel: str | None) -> str:
    """The scheme in short. What is swept is left to the legend."""
    from ...phy.ldpc.matrix_files import SUFFIXES

    code = " with ".join(filter(None, (scheme.code or "171, 133", scheme.parallel, scheme.inner)))
    sets_bits = code.lower().endswith((*SUFFIXES, "wifi-ldpc", "polar"))
    bits = None if sets_bits and not scheme.bits else f"{scheme.bits or 1024} bits"
    modulation = "own constellation" if scheme.constellation else scheme.modulation or "bpsk"
    labels = "own labels" if scheme.labels else scheme.labelling
    settings = [bits, scheme.decoder, scheme.precision, modulation, labels, channel or "awgn"]
    for name in ("taps", "equaliser", "precoder", "feedback"):
        if value := getattr(scheme, name):
            settings.append(f"{name} {value}")
    title = ", ".join([code, *(text for text in settings if text and not {",", ":"} & set(text))])
    return title.replace("$", r"\$")
