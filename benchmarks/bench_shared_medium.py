"""A network on a shared medium: the time for a block, for a reception, and for a plan."""

import time
import warnings

from harness import alone, best_time, heading

from softhop import net


def blocks(link):
    heading("RLNC with h = 32 across a random field, Rayleigh fading, 6 dB at unit distance")
    for name, options in (("fixed h + r", {}), ("acknowledged", {"acknowledged": True})):
        network = net.SharedNetwork(net.Placement.field(50), link, **options)
        code = network.packet_code("rlnc", 32, 32)
        seconds = best_time(lambda network=network, code=code: network.simulate(code, 200, rng=0))
        alone(f"50 nodes, {name}", 200 / seconds, "blocks/s", at_least=500)

    def seconds_a_reception(nodes):
        network = net.SharedNetwork(net.Placement.line(nodes - 1), link)
        code = network.packet_code("rlnc", 32, 32)
        sendings = network.simulate(code, 40, rng=0).sendings.sum(axis=0)
        receptions = sum(sendings[int(tail)] * (1 - loss) for (tail, _), loss in network.losses.items())
        return best_time(lambda: network.simulate(code, 40, rng=0)) / receptions

    alone(
        "time a reception, a line of 800 nodes over one of 50",
        seconds_a_reception(800) / seconds_a_reception(50),
        "x",
        at_most=1.5,
    )


def plans(link):
    heading("The plan and the cut bound for a field of 300 nodes")
    for sinks, reuse in ((1, False), (1, True), (5, False), (5, True)):
        began = time.process_time()
        field = net.Placement.field(300).with_ends(sinks=range(299, 299 - 30 * sinks, -30))
        network = net.SharedNetwork(field, link, reuse=reuse)
        share = network.planned_rate / network.cut_bound
        name = ("one sink" if sinks == 1 else f"{sinks} sinks") + ", with reuse" * reuse
        alone(f"{name}, at {share:.1%} of the bound", time.process_time() - began, "s", at_most=10)


def main():
    link = net.Radio(packet_bytes=1500).link(6, net.Fading())
    blocks(link)
    with warnings.catch_warnings(action="ignore"):  # The rows give the share of the bound that a warning would.
        plans(link)
