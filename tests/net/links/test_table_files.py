import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from softhop import net, phy, sim

pytestmark = pytest.mark.filterwarnings("error")

TRACE = (ROOT / "tests/formats/aff3ct-trace.txt").read_text()


def trace(tmp_path, modem="BPSK", bits=1, channel="AWGN", text=TRACE):
    settings = f"""[trace]
# * Codec -------------------------
#    ** Type              = RSC
#    ** Code rate         = 0.400000 (2/5)
# * Modem -------------------------
#    ** Type              = {modem}
#    ** Bits per symbol   = {bits}
# * Channel -----------------------
#    ** Type              = {channel}"""
    (tmp_path / "trace.txt").write_text(text.replace("[trace]", settings))
    return tmp_path / "trace.txt"


@pytest.mark.parametrize(
    ("modem", "bits", "name"),
    [
        ("BPSK", 1, "bpsk"),
        ("PSK", 2, "qpsk"),
        ("PSK", 3, "8psk"),
        ("QAM", 2, "qpsk"),
        ("QAM", 6, "64qam"),
        ("APSK", 4, "16apsk"),
    ],
)
def test_a_traces_modulation(tmp_path, modem, bits, name):
    table = net.LinkTable.read(trace(tmp_path, modem, bits))
    assert (table.packets.modulation, table.packets.bits) == (name, 100)
    assert table.packets.bits_per_symbol == pytest.approx(10**-0.31)


@pytest.mark.parametrize(
    ("modem", "bits", "name"),
    [("CPM", 1, "2cpm"), ("OOK", 1, "ook"), ("PAM", 2, "4pam"), ("APSK", 6, "64apsk"), ("USER", 6, "64user")],
)
def test_a_modulation_that_we_lack_is_kept_and_asked_about_where_it_matters(tmp_path, modem, bits, name):
    table = net.LinkTable.read(trace(tmp_path, modem, bits))
    assert table.packets.modulation == name
    assert net.TableLink(table, -0.1).loss_rate == pytest.approx(0.1)
    with pytest.raises(ValueError, match=f"'{name}' is not known; name the nearest as modulation"):
        net.TableLink(table, 0, net.Fading(0, 2))
    named = net.LinkTable.read(tmp_path / "trace.txt", modulation="8psk")
    assert net.TableLink(named, 0, net.Fading(0, 2)).table.packets.modulation == "8psk"


def test_an_older_trace_without_esn0_gets_it_from_its_rate(tmp_path):
    older = "\n".join(line[0] + line[13:] if "|" in line else line for line in TRACE.splitlines())
    path = trace(tmp_path, "QAM", 4, text=older)
    assert net.LinkTable.read(path).esn0_db == pytest.approx(np.array([0, 3]) + 10 * np.log10(4 * 0.4))
    assert net.LinkTable.read(path, rate=0.25).esn0_db == pytest.approx([0, 3])


def test_a_trace_from_a_coloured_terminal(tmp_path):
    coloured = TRACE.replace("#  ", "\x1b[1m#  ").replace("\n", "\x1b[0m\n").replace("   -0.10", "(II) note\n   -0.10")
    assert sim.read(trace(tmp_path, text=coloured))["frames"].tolist() == [110, 1000, 50000]


def test_traces_with_more_than_a_curve(tmp_path):
    with pytest.raises(ValueError, match="measured with fading"):
        net.LinkTable.read(trace(tmp_path, channel="RAYLEIGH_USER"))
    with pytest.warns(UserWarning, match="the earlier of two simulations at 3"):
        assert sim.read(trace(tmp_path, text=TRACE + TRACE.replace("1000 |", "2000 |")))[1]["fer"] == 0.05
    with pytest.warns(UserWarning, match="the column 'MI'"):
        sim.read(trace(tmp_path, text=TRACE.replace("SIM_THR", "MI")))


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_csv(index=False),
        lambda frame: frame.to_csv().replace("False", "FALSE").replace("True", "TRUE"),
        lambda frame: frame.astype({"bit_interleaving": int}).to_csv(index=False, na_rep="NaN"),
    ],
)
@pytest.mark.parametrize("columns", [["state"], []])
def test_a_result_file_with_or_without_its_state(tmp_path, save, columns):
    values = {"code": "5, 7", "bits": 40, "modulation": "16qam", "bit_interleaving": True, "ebn0_db": [2.0, 5.0]}
    results = sim.run(phy.Ber, values, out=tmp_path / "a.csv", workers=1)
    (tmp_path / "b.csv").write_text(save(pd.read_csv(tmp_path / "a.csv").drop(columns=columns)))
    table = net.LinkTable.read(tmp_path / "b.csv")
    assert table.packets.scheme == net.LinkTable.read(tmp_path / "a.csv").packets.scheme
    assert (table.packets.scheme.bit_interleaving, table.packets.bits, table.packets.modulation) == (True, 40, "16qam")
    assert table.packets.bits_per_symbol == 40 / 21  # 84 coded bits.
    assert table.esn0_db == pytest.approx(np.array([2, 5]) + 10 * np.log10(40 / 21))
    assert table.loss(table.esn0_db[1])[:3] == pytest.approx(results.estimate(ebn0_db=5))


def test_rate_modulation_and_length(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("Eb/N0,PER,code rate,Modulation,packet bytes\n1,0.5,3/4,QAM-16,50\n2,0.1,3/4,QAM-16,50")
    table = net.LinkTable.read(path, rate=0.75, modulation="16qam")
    assert table.packets == net.Packets(400, "16qam", 3.0)
    assert table.esn0_db == pytest.approx([5.7712, 6.7712], abs=1e-4)
    with pytest.warns(UserWarning, match="rate = 0.5, as the file makes it 0.75"):
        assert net.LinkTable.read(path, rate=0.5).packets == table.packets
    with pytest.warns(UserWarning, match="modulation = 'qpsk', as the file says 16qam"):
        assert net.LinkTable.read(path, modulation="qpsk").packets == table.packets
    path.write_text("Eb/N0,PER\n1,0.5\n2,0.1")
    assert net.LinkTable.read(path, rate=0.5, modulation="8psk").packets == net.Packets(None, "8psk", 1.5)


def test_a_loss_column_beside_counts_is_named_only_if_it_disagrees(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("Es/N0,frames,errors,PER\n0,300,100,0.333\n2,3000,100,0.0333\n")
    assert net.LinkTable.read(path).loss(0).value == pytest.approx(1 / 3)
    for other in ("0.5", "n/a"):
        path.write_text(f"Es/N0,frames,errors,PER\n0,300,100,{other}\n2,3000,100,0.0333\n")
        with pytest.warns(UserWarning, match="PER"):
            assert net.LinkTable.read(path).loss(0).value == pytest.approx(1 / 3)


@pytest.mark.parametrize("cell", ["", "nan", "#N/A"])
def test_the_counts_of_weighted_trials_do_not_stand_in_for_a_lost_rate(tmp_path, cell):
    (tmp_path / "a.csv").write_text(f"esn0_db,frames,frame_errors,fer\n1,1000,420,{cell}\n2,1000,410,0.00052\n")
    with pytest.raises(ValueError, match=r"line 2: fer is .* the trials have weights"):
        net.LinkTable.read(tmp_path / "a.csv")


def test_a_table_from_another_models_weighted_trials_has_their_rates(tmp_path):
    def link(rng, trials, esn0_db):
        return sim.Outcome(np.arange(trials) % 2 == 0, weights=np.full(trials, 10**-esn0_db))

    sim.run(link, {"esn0_db": [1.0, 3.0]}, workers=1, out=tmp_path / "weighted.csv")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        table = net.LinkTable.read(tmp_path / "weighted.csv")
    assert [table.loss(db).value for db in (1, 3)] == pytest.approx([0.05, 0.0005])
    assert table.loss(3).high == pytest.approx(sim.read(tmp_path / "weighted.csv")[1]["fer_high"], rel=0.03)
    assert not [each for each in seen if "fer_low" in str(each.message) or "seed" in str(each.message)]


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return net.LinkTable.read(tmp_path / "t.csv", **options)


@pytest.mark.parametrize(
    ("text", "has_counts"),
    [
        ("Es/N0,packets,received\n0,40,30\n2,200,198", True),
        ("Es/N0,packets,success rate\n0,40,0.75\n2,200,0.99", True),
        ("Es/N0,success rate\n0,0.75\n2,0.99", False),
        ("PER\nEs/N0,PER,rate\n0,0.25,\n2,0.01,", False),
        ("Es/N0,Eb/N0,PER\n0,3,0.25\n2,,0.01", False),
        ("Es/N0,frames,errors,PER\n0,40,10,0.263\n2,200,2,0.01", True),
    ],
)
def test_the_ways_to_give_a_loss(tmp_path, text, has_counts):
    table = read(tmp_path, text)
    found = table.loss([0, 2])
    assert found.value == pytest.approx([0.25, 0.01])
    assert (np.isfinite(found.high).all(), table.packets.bits_per_symbol) == (has_counts, None)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Es/N0,frames,errors\n0,0,0\n2,9,1", {}, "line 2: the count of packets is 0"),
        ("Es/N0,frames,received\n0,4,5\n2,9,1", {}, "5 received in 4 packets"),
        ("Es/N0,Eb/N0,PER\n0,,0.5\n,5,0.1", {"rate": 0.5}, "for every row whether"),
        ("Es/N0,Eb/N0,PER\n0,101,0.5\n2,103,0.1", {}, "between -100 and 100, got -101"),
        ("Eb/N0,PER\n0,0.5\n2,0.1", {"rate": 1.5}, "rate must be between 1e-06 and 1,"),
        ("Es/N0,PER,rate\n0,0.5,0.5\n2,0.1,0.5", {"rate": 1.5}, "rate must be between 1e-06 and 1,"),
        ("Es/N0,PER\n", {}, "no rows under a header"),
        ("Es/N0,PER\n1/2,0.5\n2,0.1", {}, "1/2"),
    ],
)
def test_rows_that_make_no_table(tmp_path, text, options, words):
    with pytest.raises(ValueError, match=words):
        read(tmp_path, text, **options)


def test_an_argument_is_called_overruled_only_if_it_differs(tmp_path):
    text = "Es/N0,PER,rate,modulation\n0,0.5,0.6,8psk\n2,0.1,0.6,8psk"
    read(tmp_path, text, rate=0.604)
    with pytest.warns(UserWarning, match="rate = 0.61, as the file makes it 0.6"):
        read(tmp_path, text, rate=0.61)
    with pytest.warns(UserWarning, match="PER"):
        read(tmp_path, "Es/N0,frames,errors,PER\n0,40,10,0.27\n2,200,2,0.01")
    assert net.LinkTable.read(trace(tmp_path, "CPM"), rate=0.9).packets.modulation == "2cpm"


def test_of_two_runs_of_a_point_the_one_that_tells_more_is_taken(tmp_path):
    values = {"code": "uncoded", "bits": 8, "esn0_db": [0.0, 10.0], "sampling": ["plain", "importance"]}
    results = sim.run(phy.Ber, values, errors=None, max_frames=300, workers=1, out=tmp_path / "both.csv")
    table = net.LinkTable.read(tmp_path / "both.csv")
    assert results.estimate(esn0_db=10.0, sampling="plain").value == 0
    assert table.floor == pytest.approx(results.estimate(esn0_db=10.0, sampling="importance").value)


def test_a_number_in_a_result_file_is_read_as_its_parameter_is_declared(tmp_path):
    values = {"code": "1", "bits": 40, "crc": 16, "esn0_db": [4.0, 6.0], "labels": "1 0"}
    sim.run(phy.Ber, values, out=tmp_path / "a.csv", errors=20, workers=1)
    pd.read_csv(tmp_path / "a.csv").drop(columns="state").to_csv(tmp_path / "b.csv", index=False)
    scheme = net.LinkTable.read(tmp_path / "b.csv").packets.scheme
    assert (scheme.code, scheme.bits, scheme.checksum.width) == ("1", 40, 16)


def test_a_stated_rate_that_agrees_is_not_called_overruled(tmp_path):
    assert read(tmp_path, "Es/N0,PER,rate\n0,0.5,0.3\n2,0.1,0.3", rate=0.3).packets.bits_per_symbol == 0.3
    assert read(tmp_path, "Es/N0,PER\n0,0.5\n2,0.1", rate=0.3).packets.bits_per_symbol == 0.3


def test_a_traces_rate_that_is_no_number_is_not_used(tmp_path):
    path = trace(tmp_path)
    path.write_text(path.read_text().replace("0.400000 (2/5)", "varies"))
    assert net.LinkTable.read(path).packets.bits_per_symbol == pytest.approx(10**-0.31)


@pytest.mark.parametrize(
    "text",
    [
        "model,Es/N0,PER\nber,0,0.5\nber,2,0.1",
        "model,code,frame_bits,Es/N0,PER\nmine,x,8,0,0.5\nmine,x,8,2,0.1",
        "sampling,Es/N0,PER\nmine,0,0.5\nmine,2,0.1",
        "fer_high,Es/N0,PER\n0.6,0,0.5\n0.2,2,0.1",
    ],
)
def test_a_users_table_may_share_some_names_with_our_result_files(tmp_path, text):
    with warnings.catch_warnings(action="ignore"):
        assert read(tmp_path, text).loss([0, 2]).value == pytest.approx([0.5, 0.1])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"bits": [8, 9]}, "several curves, which differ in bits"),
        ({"code": phy.Uncoded(), "channel": "block-rayleigh"}, "no block fading, got 'block-rayleigh'"),
        ({"code": phy.Uncoded(), "esn0_db": None, "ebn0_db": [0.0, 4.0]}, "whose rate is not known"),
    ],
)
def test_results_that_make_no_table(tmp_path, values, words):
    sweep = {"code": "uncoded", "bits": 8, "esn0_db": [0.0, 4.0]} | values
    sim.run(phy.Ber, sweep, errors=10, workers=1, out=tmp_path / "a.csv")
    with pytest.raises(ValueError, match=words):
        net.LinkTable.read(tmp_path / "a.csv")


def test_results_of_a_code_given_as_an_object_are_a_table_without_a_scheme(tmp_path):
    sim.run(phy.Ber, {"code": phy.Uncoded(), "bits": 8, "esn0_db": [0.0, 4.0]}, workers=1, out=tmp_path / "a.csv")
    assert net.LinkTable.read(tmp_path / "a.csv").packets == net.Packets(8)


def test_a_point_that_comes_twice_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"each SNR once, got 1(\.0)? at"):
        read(tmp_path, "Es/N0,PER\n0,0.5\n1,0.1\n1,0.1")
