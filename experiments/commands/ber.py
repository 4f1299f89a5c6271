"""`softhop ber`."""

from .options import RunOptions, Values, simulate
from .scheme_options import Typed, title


def ber(
    *,
    scheme: Typed,
    ebn0: Values = None,
    esn0: Values = None,
    probability: Values = None,
    limits: bool = False,
    options: RunOptions | None = None,
) -> None:
    """Simulate bit and frame error rates. A list (1,2,5) or a range (0:5:0.5) is swept.

    Args:
        ebn0: Eb/N0 in dB, counting tail and CRC (default 0:5:0.5).
        esn0: Es/N0 in dB, in place of --ebn0.
        probability: Crossover or erasure probability, for the channels bsc and bec.
        limits: Add the capacity and the finite-length limits, or outage.
    """
    from ... import phy
    from ..scenario import Scenario

    if ebn0 is None and esn0 is None and probability is None:
        ebn0 = "0:5:0.5"
    levels = {"ebn0_db": ebn0, "esn0_db": esn0, "probability": probability}
    scenario = Scenario("ber", {**scheme, **{name: text for name, text in levels.items() if text is not None}})
    scenario.look["title"] = title(scheme, scenario.first())
    simulate(scenario, options, reference=phy.limits_of if limits else None)
