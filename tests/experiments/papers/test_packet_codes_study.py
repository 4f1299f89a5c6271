import numpy as np
import pytest
from scipy import stats

from softhop import codes
from softhop.codes.algebra.elimination import Eliminator
from softhop.experiments.papers import packet_codes
from softhop.experiments.papers.packet_codes.costs import relay_cost


@pytest.mark.parametrize(("name", "h", "r"), [("rlnc", 12, 5), ("mixed", 12, 5), ("expander", 100, 60)])
def test_relay_costs_against_a_real_recoder(name, h, r, rng, monkeypatch):
    """Bytes are counted as the recoder's systems take rows and give combinations, on a link without loss."""
    code = codes.packet_code(name, h, r)
    payload = 300 - code.header_bytes
    source, relay = code.source(payload, rng), code.recoder(rng)
    systems, work = {}, []
    add_row, combination, equations = Eliminator._add_row, Eliminator._combination, Eliminator.equations
    each = code.length / code.parts

    def counted(method, rows):
        def call(system, *arguments):
            systems[id(system)] = system
            work.append(rows(system) * (system.unknowns + payload))
            return method(system, *arguments)

        return call

    monkeypatch.setattr(Eliminator, "_add_row", counted(add_row, lambda x: 0 if x.complete else 2 * x.rank + 1))
    monkeypatch.setattr(Eliminator, "_combination", counted(combination, lambda x: x.rank))
    monkeypatch.setattr(Eliminator, "equations", counted(equations, lambda x: each * x.rank))
    for _ in range(3):
        work.clear()
        source.load(bytes(code.block_bytes(payload)))
        for _ in range(code.parts):
            for packet in source.packets(int(each)):
                relay.add(packet)
            relay.packets(int(each))
            source.finish()
            relay.finish()
    cost = relay_cost(code, 300)
    assert sum(work) / (h * payload) == pytest.approx(cost.operations, rel=0.01)
    held = list(systems.values())[-3 if name == "mixed" else -1 :]
    memory = sum(system.rank * (system.unknowns + payload) for system in held)
    # The last three systems of a mixed code are two of mixed packets and one of plain ones; it holds the reverse.
    assert cost.memory_bytes == memory + (name == "mixed") * (h * (h + payload) - 2 * (2 * h + payload))


def test_a_forwarding_node_holds_one_packet():
    assert relay_cost(codes.packet_code("lt", 50, 50), 300) == (300, 0)


def test_the_least_redundancy_is_that_of_the_binomial_tail():
    values = {"packet_code": "reed-solomon", "h": 20, "hops": 3, "erasure": 0.15}
    tails = stats.binom.cdf(19, 20 + np.arange(60), 0.85**3)
    found = packet_codes._least_r(values, 0.15, False, np.random.default_rng(1))
    margin = 4 * (0.01 / 6000) ** 0.5
    assert tails[found] < 0.01 + margin
    assert tails[found - 1] > 0.01 - margin
