"""What a network works out before it sends: its rate, its cuts, the line that it is most like, and its time."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from softhop import codes, net
from softhop.net import copying

pytestmark = pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")


def network(links, channel=0.0, **options):
    graph = nx.DiGraph([(tail, head, values) for (tail, head), values in links.items()])
    return net.Network(net.Topology(graph), channel, **options)


FORK = {"sa": {"capacity": 3, "erasure": 1 / 7}, "at": {"capacity": 2, "erasure": 0.3}, "au": {"capacity": 3}}


def test_the_rate_is_the_least_cut_unless_it_is_given():
    assert [network(FORK, rate=rate).rate for rate in (None, 1, 2)] == [2, 1, 2]
    for rate in (0, 3):
        with pytest.raises(ValueError, match=f"between 1 and 2, got {rate}"):
            network(FORK, rate=rate)
    assert network(FORK).cut_bounds() == pytest.approx({"t": 1.4, "u": 18 / 7}, abs=1e-10)


def test_which_channel_a_link_gets():
    links = {"sa": {"esn0_db": 3}, "at": {"esn0_db": 5, "erasure": 0.2}}
    found = network(links, lambda link: link["esn0_db"] / 10).channels
    assert [each.loss_rate for each in found.values()] == [0.3, 0.2]
    assert network({"at": links["at"]}, 0.5).channels["a", "t"].loss_rate == 0.2
    with pytest.raises(ValueError, match="link s>a has an esn0_db of its own"):
        network(links, 0.1).cut_bounds()
    with pytest.raises(ValueError, match=r"burst must be.*got 0\.5"):
        network(links, 0.1, burst=0.5)


def test_a_chunked_code_is_designed_for_the_longest_route_and_the_worst_stretch():
    """Node m hears 0.9 * 0.8 of one packet a slot through f, which forwards, and 0.6 of three more from s."""
    links = {"sf": {"erasure": 0.1}, "fm": {"erasure": 0.2}, "sm": {"erasure": 0.4, "capacity": 3}}
    links |= {"mn": {"erasure": 0.3}, "nt": {"erasure": 0.05}, "su": {"erasure": 0}}
    chosen = network(links, forwarding="f")

    def shape(code):
        return [code.code.members(chunk).tolist() for chunk in range(code.parts)]

    def for_a_line(hops, erasure):
        return shape(codes.packet_code("bats", 200, 900, size=8, hops=hops, erasure=erasure))

    worst = 1 - (0.72 + 3 * 0.6) / 4
    designed = shape(chosen.packet_code("bats", 200, 900, size=8))
    assert designed == for_a_line(3, worst)
    assert designed not in (for_a_line(4, worst), for_a_line(3, 0.3))
    assert shape(chosen.packet_code("bats", 200, 900, size=8, hops=4)) == for_a_line(4, worst)


class Slow(codes.IndependentErasures):
    mean_rounds = 1.5


def test_rounds_of_harq_stretch_every_time(tmp_path):
    line = net.Network(net.Topology.line(2), Slow(0))
    code = codes.packet_code("reed-solomon", 4, 2)
    assert line.cut_bounds() == pytest.approx({"2": 1 / 1.5})
    assert line.latencies(code, [[[0]]]) == 9
    (tmp_path / "in").write_bytes(bytes(2 * code.block_bytes(10) + 1))
    assert line.send(tmp_path / "in", tmp_path / "out", code, 10)[2:] == (3, 27)


def test_a_relay_holds_one_chunk_and_not_the_block():
    line = net.Network(net.Topology.line(3), 0.1)
    code = line.packet_code("disjoint", 32, 16, size=8, precode=0)
    assert code.parts == 4
    assert line.latencies(code, [[[0]]]) == 48 + 2 * 12


def test_a_run_is_refused_before_it_fills_the_memory():
    line = net.Network(net.Topology.line(4), 0.1)
    code = codes.packet_code("reed-solomon", 12, 4)
    with pytest.raises(ValueError, match=r"trials x links x slots.* 1 and 268,435,456, got 268435584"):
        line.simulate(code, 2, 2**21 + 1)
    with pytest.raises(ValueError, match="generations must be between 1 and 268,435,456"):
        line.simulate(code, 0)


def test_a_failed_copy_lists_the_first_bytes_that_are_lost(tmp_path):
    (tmp_path / "in").write_bytes(bytes(65))

    def failure(arrived):
        def carry(pieces):
            list(pieces)
            return [(0, SimpleNamespace(number=number, data=bytes(10))) for number in arrived]

        with pytest.raises(codes.IncompleteError) as raised:
            copying.copy(tmp_path / "in", tmp_path / "out", carry, ["t"], 10, "blocks")
        return str(raised.value)

    assert "4 of 7 blocks, 35 of 65 bytes (offsets 10-20, 30-40, 50-60, 60-65)" in failure([0, 2, 4])
    assert "5 of 7 blocks, 45 of 65 bytes (offsets 0-10, 10-20, 30-40, 50-60, ...)" in failure([2, 4])
    assert "do not have the file's SHA-256" in failure(range(7))


def test_a_missing_file_is_named_though_its_copy_exists(tmp_path):
    (tmp_path / "out").write_text("kept")
    with pytest.raises((OSError, ValueError), match="absent"):
        net.Network(net.Topology.line(1), 0).send(tmp_path / "absent", tmp_path / "out", codes.ReedSolomon(3, 2))
    assert (tmp_path / "out").read_text() == "kept"


class Tabled(net.Radio):
    def __init__(self, loss):
        super().__init__("uncoded", 10, crc=16)
        self._loss = loss

    def table(self, floor):
        return net.LinkTable([0, 1], [self._loss, self._loss / 2])


def failure_of_two(r, loss, hops):
    """A vector that is not zero lies on the line of the first once in 257 times."""
    got = np.arange(1, r + 3)
    return 1 - (stats.binom.pmf(got, r + 2, 1 - loss) @ (1 - 257.0 ** (1 - got))) ** hops


def test_a_split_may_take_ten_redundant_packets_for_each():
    def split(target):
        return net.split_redundancy([Tabled(0.7)], 3, 0, h=2, target=target)[0]

    last = failure_of_two(20, 0.7, 3)
    assert split(last * 1.001)[1:] == pytest.approx((0.7, False, 20, last, (1 - last) * 2 / 22 * 80 / 96))
    assert split(last * 0.999)[3:] == pytest.approx((None, last, 0))
    assert split(1).r == 0


def test_a_split_in_fading_and_on_a_dead_link():
    radio = Tabled(0.3)
    (found,) = net.split_redundancy([radio], 1, 4, net.Fading(2), h=1)
    assert found.loss == net.TableLink(radio.table(0), 4, net.Fading(2)).loss_rate
    assert net.split_redundancy([radio], 2, -100)[0][2:] == (True, None, 1, 0)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"hops": 0}, "hops must be at least 1,"),
        ({"h": 0}, "h must be between 1 and 1,024,"),
        ({"target": 0}, "target must be between 1e-15 and 1,"),
        ({"fading": net.Fading(doppler=0.1)}, "got doppler = 0.1"),
    ],
)
def test_bad_splits(values, words):
    with pytest.raises(ValueError, match=words):
        net.split_redundancy([], **{"hops": 2, "esn0_db": 0} | values)


def test_a_node_may_say_that_it_does_not_recode():
    graph = nx.DiGraph(["sa", "ab", "bt"])
    graph.nodes["a"]["recode"] = False
    assert net.Network(net.Topology(graph), 0).latencies(codes.packet_code("rlnc", 3, 1), [[[0]]]) == 8


def test_the_slowest_link_sets_the_pace_and_bursts_apply_to_probabilities():
    links = {"sa": {"erasure": 0.1}, "at": {}}
    mixed = network(links, Slow(0), burst=1)
    assert [type(each) for each in mixed.channels.values()] == [codes.GilbertElliott, Slow]
    assert mixed.latencies(codes.ReedSolomon(4, 3), [[[0]]]) == 6
    with pytest.raises(ValueError, match="no link's loss is given as a probability"):
        network({"st": {}}, Slow(0), burst=2).cut_bounds()


def test_blocks_are_written_in_their_places_and_one_sink_that_lacks_any_is_enough(tmp_path):
    (tmp_path / "in").write_bytes(b"abcde")
    blocks = [SimpleNamespace(number=number, data=b"abcde"[2 * number :][:2]) for number in (2, 0, 1)]

    def copied(sinks):
        return copying.copy(
            tmp_path / "in",
            tmp_path / "out",
            lambda pieces: list(pieces) and [(0, each) for each in blocks],
            sinks,
            2,
            "blocks",
        )

    assert (copied("t")[2], (tmp_path / "out").read_bytes()) == (3, b"abcde")
    with pytest.raises(codes.IncompleteError, match=r"^sink 'u' lost 3 of 3 blocks"):
        copied("tu")


@pytest.mark.filterwarnings("error")
def test_splits_are_ranked_by_goodput_and_marked_without_a_warning():
    found = net.split_redundancy([Tabled(0.4), Tabled(0.1), Tabled(0.2)], 2, 2)
    assert [split.loss for split in found] == sorted(split.loss for split in found)
    assert all(split.extrapolated for split in found)


class OwnReedSolomon(codes.ReedSolomon):
    pass


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: net.Network(nx.path_graph(2), 0), "topology must be a Topology"),
        (lambda: net.Topology([(0, 1)]), "graph must be a NetworkX graph"),
        (lambda: net.Topology(nx.Graph([(1, "1")])), "the same as text"),
        (lambda: network(FORK).simulate(OwnReedSolomon(4, 3), 1), "a subclass's behaviour"),
        (lambda: network(FORK).simulate(codes.PacketCode(4, 3), 1), "must define header_bytes"),
        (lambda: net.HarqLink("5, 7", 0), "radio must be a Radio"),
        (lambda: net.TableLink("table.csv", 0), "table must be a LinkTable"),
        (lambda: net.WaveformLink(net.Radio(), 0, "rayleigh"), "fading must be a Fading"),
        (lambda: net.WaveformLink(net.Radio(), 0).open(0, 2).carry([]), "one stream, got 2"),
        (lambda: net.Radio(channel="bsc"), "for a radio, channel"),
        (lambda: net.Radio().link(0, kind="wave"), "kind 'wave' is unknown"),
        (lambda: net.LinkTable([0, 1], [0.5, 0.1]).loss(np.nan), "finite numbers"),
        (lambda: net.arq.simulate(None, 1, 0), "session must be a Session"),
    ],
)
def test_arguments_of_the_wrong_kind(call, words):
    with pytest.raises(ValueError, match=words):
        call()
