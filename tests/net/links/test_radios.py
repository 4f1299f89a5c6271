"""What a radio makes of a packet, and what the packet models make of a radio."""

import numpy as np
import pytest
from helpers import assert_rate

from softhop import net, phy, sim
from softhop.experiments import models


def test_a_table_knows_its_packets():
    packets = net.Radio("5, 7", 10, crc=16, modulation="16qam").table(0.1, errors=10, workers=1).packets
    assert (packets.bits, packets.modulation, packets.bits_per_symbol) == (80, "16qam", 80 / 49)


@pytest.mark.parametrize(
    ("code", "packet_bytes", "bits"),
    [
        ("lte-turbo", 61, 528),
        ("lte-turbo", 764, 6144),
        ("ccsds-turbo", 220, 3568),
        ("wifi-ldpc", 50, 432),
        ("2, 0, 0, 3; 0, 2, 0, 3; 0, 0, 2, 3", 4, 66),
    ],
)
@pytest.mark.filterwarnings("ignore:.*catastrophic")
def test_a_packet_is_padded_to_the_next_size_of_its_code(code, packet_bytes, bits):
    assert net.Radio(code, packet_bytes).scheme.bits + 32 == bits


@pytest.mark.parametrize(("knows", "code"), [(True, "13, 06, 17"), (False, "13, 06, 17; 06, 13, 13")])
def test_a_nested_radio_faces_the_code_that_its_knowledge_leaves(knows, code):
    link = {"code": "13, 06, 17", "nested_with": "06, 13, 13", "knows": knows, "link": "waveform", "packet_bytes": 100}
    (channel,) = models.Multihop(hops=1, h=4, r=1, esn0_db=-1.5 if knows else 0.5, **link).network.channels.values()
    plain = phy.ConvolutionalCode(code)
    llr = phy.Awgn(channel.esn0_db).transmit(plain.encode(np.zeros((600, 832 * plain.inputs), np.uint8)), 1)
    expected = plain.decode(llr)[:, :: plain.inputs].any(axis=1).mean()
    assert 0.1 < expected < 0.9
    assert_rate(channel.losses(2, 600).sum(), 600, expected, 600)


def test_a_table_without_a_rate_gives_no_goodput(tmp_path):
    (tmp_path / "table.csv").write_text("Es/N0,PER\n0,0.5\n2,0.1\n4,0.001\n")
    row = sim.run(models.Multihop, {"table": str(tmp_path / "table.csv"), "esn0_db": 3}, max_frames=16)[0]
    assert "goodput" not in row
    assert row["throughput"] == pytest.approx(32 / 42)


def test_a_traces_bit_rate_outranks_its_code_rate(tmp_path):
    header = "[trace]\n# * Simulation ----\n#    ** Bit rate = 0.4\n# * Codec ----\n#    ** Code rate = 0.5\n"
    table = "#   Eb/N0 ||  FRA |  BE |  FE |  BER |  FER\n"
    table += " 0.0 || 100 | 900 | 50 | 9e-02 | 5e-01\n 3.0 || 1000 | 300 | 100 | 3e-03 | 1e-01\n"
    (tmp_path / "trace.txt").write_text(header + table)
    assert net.LinkTable.read(tmp_path / "trace.txt").packets.bits_per_symbol == 0.4


@pytest.mark.parametrize(
    ("values", "first"), [({"packet_code": "mixed", "memory": 4}, 3), ({"memory": 2, "timing": "slot"}, 0)]
)
def test_a_run_counts_neither_its_first_blocks_nor_its_last(values, first):
    """Mixing has to fill its memory, and the last blocks lack the later ones that they may wait for."""
    model = models.Multihop(erasure=0.1, h=8, r=4, generations=20, warmup=0, deadline=None, **values)
    assert model.simulate(np.random.default_rng(0), 2).frame_errors.shape == (2, 20 - 2 * first)


def test_sinks_whose_names_collide_are_numbered(tmp_path):
    (tmp_path / "net.csv").write_text("from,to,loss\ns,a-1,0\ns,a 1,1\n")
    row = sim.run(
        models.Multihop, {"topology": str(tmp_path / "net.csv"), "erasure": 0, "sinks": "a-1; a 1"}, max_frames=16
    )[0]
    assert (row["sink_1_fer"], row["sink_2_fer"]) == (0, 1)


def test_a_nested_message_of_two_inputs_arrives():
    nested = phy.NestedCode(["1, 0, 13/15, 1; 0, 1, 17/15, 1", "02/15, 07/15, 1, 11/15"])
    code = net.NestedReception(nested, 0, [1])
    message = np.random.default_rng(0).integers(0, 2, (3, 40))
    assert (code.decode(9.0 - 18 * code.encode(message)) == message).all()


def test_links_show_what_they_are():
    radio = net.Radio("5, 7", 10)
    table = net.LinkTable([0, 2.5], [0.5, 0.01])
    assert repr(table).startswith("<LinkTable of 2 points, Es/N0 0 to 2.5 dB")
    assert repr(net.TableLink(table, 1.5)).startswith(f"TableLink({table!r}, 1.5")
    assert repr(net.WaveformLink(radio, 1.5)).startswith(f"WaveformLink({radio!r}, 1.5")


def test_a_radio_shows_what_differs_from_the_defaults():
    radio = net.Radio("uncoded", 1, crc=None, modulation="qpsk")
    assert (repr(radio), radio.scheme.bits) == ("Radio('uncoded', 1, modulation='qpsk')", 8)


THREE_INPUTS = "1, 0, 0, 1/3; 0, 1, 0, 2/3; 0, 0, 1, 1"


@pytest.mark.parametrize(
    ("code", "packet_bytes", "bits"),
    [
        (phy.ConvolutionalCode(THREE_INPUTS), 5, 42),
        (phy.Uncoded(), 5, 40),
        (phy.lte_turbo(48), 5, 48),
        (phy.lte_turbo(48), 6, 48),
    ],
)
def test_a_packet_is_padded_to_fit_a_code_given_as_an_object(code, packet_bytes, bits):
    assert net.Radio(code, packet_bytes, crc=None).scheme.bits == bits


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: net.Radio(phy.lte_turbo(48), 7, crc=None), "make 56 bits, and the code takes at most 48"),
        (lambda: net.Radio("wifi-ldpc", 200), "at most 1620; that is 198 bytes beside"),
        (lambda: net.Radio("uncoded", 0), "packet_bytes must be between 1 and"),
        (lambda: net.WaveformLink(net.Radio(), 201), "esn0_db must be between -200 and 200,"),
        (lambda: net.WaveformLink(net.Radio(), 0, floor=1), "floor must be between 1e-12 and 0.1,"),
        (lambda: net.WaveformLink(net.Radio(channel="rayleigh"), 0, net.Fading()), "needs a radio on awgn"),
        (lambda: net.WaveformLink(net.Radio("uncoded", 2), 0).open(0).carry([b"a", b"abc"]), "got one of 3"),
        (lambda: net.NestedReception(phy.NestedCode(["5, 7, 7", "7, 5, 3"]), 2), "between 0 and 1, got 2"),
    ],
)
def test_bad_radios(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_stream_carries_more_packets_than_a_batch_holds(rng):
    radio = net.Radio("uncoded", 2, crc=None, channel="rayleigh")
    stream = net.WaveformLink(radio, 100).open(rng)
    packets = [rng.bytes(2) for _ in range(radio.scheme.batch_size() + 2)]
    assert stream.carry(packets) == packets
    assert (stream.carry([None]), stream.draw(0).shape) == ([None], (1, 0))
    assert net.WaveformLink(radio, 0).open(rng, 0).draw(3).shape == (0, 3)


@pytest.mark.parametrize("fading", [None, net.Fading(), net.Fading(per_packet=2)])
def test_an_estimation_error_weighs_more_in_a_deep_fade(rng, fading):
    """Without noise, a bit is wrong if the estimate of its gain points the other way."""
    link = net.WaveformLink(net.Radio("uncoded", 1, crc=None, estimation_error=0.5), 100, fading)
    blocks = fading.per_packet if fading else 1
    gains = np.sqrt(rng.exponential(size=(40_000, blocks))) if fading else np.ones((40_000, 1))
    lost = (gains + rng.normal(0, 0.5, gains.shape) < 0).any(axis=1)
    assert_rate(link.losses(rng, 8000).sum(), 8000, lost.mean(), 40_000)


def table_of(**values):
    scheme = phy.Ber(**{"code": "5, 7", "bits": 96, "esn0_db": 0} | values)
    return net.LinkTable([0, 2], [0.5, 0.02], packets=net.Packets(96, scheme.mapper.name, scheme=scheme))


@pytest.mark.parametrize(
    ("values", "taken", "refused", "words"),
    [
        ({"channel": "rayleigh"}, None, net.Fading(), "measured on awgn"),
        ({"estimation_error": 0.1}, None, net.Fading(), "weighs more in a deep fade"),
        ({"taps": "proakis-b"}, net.Fading(), net.Fading(per_packet=2), "no effective SNR under taps"),
    ],
)
def test_the_fading_that_a_table_cannot_show(values, taken, refused, words):
    assert net.TableLink(table_of(**values), 1, taken).fading == taken
    with pytest.raises(ValueError, match=words):
        net.TableLink(table_of(**values), 1, refused)


@pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")
@pytest.mark.parametrize("doppler", [None, 0.1])
def test_one_fade_a_packet_needs_no_known_modulation(doppler):
    known, unknown = (
        net.TableLink(
            net.LinkTable([0, 2], [0.5, 0.02], packets=net.Packets(modulation=name)), 5, net.Fading(0, 1, doppler)
        )
        for name in ("bpsk", "2cpm")
    )
    assert known.loss_rate == unknown.loss_rate
    assert known.losses(1, 300).tolist() == unknown.losses(1, 300).tolist()


@pytest.mark.parametrize(
    "values", [{}, {"labelling": "set-partition"}, {"labels": "0 7 2 5 4 3 6 1"}], ids=lambda each: " ".join(each)
)
def test_a_tables_fades_are_averaged_with_its_own_labels(values):
    table = table_of(modulation="8psk", bit_interleaving=True, **values)
    assert table.packets._constellation == (table.packets.scheme.mapper if values else "8psk")


def test_a_packets_fades_cover_equal_stretches_of_it(rng):
    stream = net.WaveformLink(net.Radio("uncoded", 50, crc=None), 60, net.Fading(per_packet=2)).open(rng)
    decoded, _ = stream._send(np.zeros((1, 400), np.uint8), np.array([[1, 1e-12]]))
    assert not decoded[0, :200].any()
    assert_rate(decoded[0, 200:].sum(), 200, 0.5)


def test_a_nested_reception_takes_frames_of_any_shape():
    code = net.NestedReception(phy.NestedCode(["13, 06, 17", "06, 13, 13"]), 1, [0])
    message = np.arange(11) % 3 == 0
    assert code.decode(9.0 - 18 * code.encode(message)).tolist() == message.tolist()


def test_a_list_decoder_ties_a_packets_errors_together():
    assert [table_of(crc=16, **more).packets.has_local_errors for more in ({}, {"decoder": "list"})] == [True, False]


def test_a_padded_packet_is_carried_whole(rng):
    radio = net.Radio("lte-turbo", 61, crc=phy.Crc(32))
    assert radio.link(20, kind="waveform").open(rng).carry([packet := rng.bytes(61)]) == [packet]
    assert net.Radio("wifi-ldpc", 198, crc=phy.Crc(0x1000000AF, width=36)).scheme.bits == 8 * 198


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("values", [{"taps": "proakis-b"}, {"code": "6, 5"}, {"code": "lte-turbo"}])
def test_errors_that_are_not_local(values):
    assert not table_of(**values).packets.has_local_errors


def test_bit_interleaving_spreads_a_convolutional_code_over_its_fades():
    links = [net.TableLink(table_of(bit_interleaving=each), 3, net.Fading(per_packet=2)) for each in (False, True)]
    assert [link._by_block for link in links] == [True, False]


def test_the_other_message_of_a_nested_reception_may_have_two_inputs():
    nested = phy.NestedCode(["1, 0, 13/15, 1; 0, 1, 17/15, 1", "02/15, 07/15, 1, 11/15"])
    assert net.NestedReception(nested, 1).encode(np.zeros(10, int)).shape == (4 * 13,)
    with pytest.raises(ValueError, match=r"independent|rank"):
        net.NestedReception(phy.NestedCode(["5, 7", "5, 7"]))


def test_two_rate_matched_codes_of_one_name_have_their_own_tables():
    def everything(sending):
        return np.arange(196)

    codes = [phy.RateMatchedCode(phy.ConvolutionalCode(each), 96, everything, "mine") for each in ("5, 7", "4, 5")]
    strong, weak = (net.Radio(code, 8).link(0, floor=0.05, errors=30, workers=1).loss_rate for code in codes)
    assert weak > 1.5 * strong
