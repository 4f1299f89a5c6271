"""Tables against values worked out by hand, or by plain formulas that share no code with them."""

import numpy as np
import pytest
from scipy import special, stats

from softhop import net, phy
from softhop.net.links import measuring

pytestmark = pytest.mark.filterwarnings("ignore::softhop.net.ExtrapolationWarning")


def hazard(loss):
    return np.log(-np.log(1 - np.asarray(loss, float)))


def loss_of(level):
    return 1 - np.exp(-np.exp(level))


def exact(errors, frames):
    return stats.binomtest(errors, frames).proportion_ci()


def test_a_table_passes_through_its_points_in_any_order():
    table = net.LinkTable([2.5, -1, 0.5], [0.004, 0.7, 0.125], [5000, 200, 800])
    assert (table.esn0_db.tolist(), table.floor) == ([-1, 0.5, 2.5], pytest.approx(0.004))
    for row, at, errors, frames in zip(table.results(), table.esn0_db, (140, 100, 20), (200, 800, 5000), strict=True):
        expected = errors / frames, *exact(errors, frames)
        assert table.loss(at) == pytest.approx((*expected, False))
        assert list(row.values()) == pytest.approx([at, *expected])


def test_a_line_in_the_log_hazard_is_followed_between_and_beyond_the_points():
    at, asked = np.array([-1, 0.5, 1, 3]), np.array([-4, -1.01, -1, -0.2, 2.9, 3, 3.01, 7])
    table = net.LinkTable(at, loss_of(-1.5 - 1.3 * at))
    found = table.loss(asked)
    assert found.value == pytest.approx(loss_of(-1.5 - 1.3 * asked))
    assert found.extrapolated.tolist() == [True, True, False, False, False, False, True, True]
    assert np.isnan([found.low, found.high]).all()


def test_each_tail_has_the_slope_of_the_nearest_factor_of_three():
    table = net.LinkTable([0, 1, 3, 4, 6, 6.5], loss_of(np.array([-1, -1.9, -2.3, -4, -4.5, -5.3])))
    assert hazard(table.loss([-2, 8.5]).value) == pytest.approx([-1 + 2 * 1.3 / 3, -5.3 - 2 * 1.3 / 2.5])
    shallow = net.LinkTable([0, 1, 3], loss_of(np.array([-1, -1.1, -1.6])))
    assert hazard(shallow.loss([-1, 5]).value) == pytest.approx([-0.8, -2])


def test_intervals_beyond_the_points():
    table = net.LinkTable([0, 1], [0.4, 0.1], [50, 300])
    assert table.loss(-0.5)[1:3] == pytest.approx((exact(20, 50).low, 1))
    assert table.loss(1.5)[1:3] == (0, pytest.approx(exact(30, 300).high))


@pytest.mark.parametrize(("top", "extrapolated"), [(0.989, True), (0.991, False)])
def test_below_a_saturated_top_nothing_is_extrapolated(top, extrapolated):
    assert net.LinkTable([0, 1], [top, 0.1]).loss(-3).extrapolated == extrapolated


def test_points_that_lost_all_or_nothing():
    table = net.LinkTable([-3, -2, 0, 1, 2], [1, 1, 0.5, 0.01, 0], [30, 40, 100, 200, 900])
    assert table.esn0_db.tolist() == [-2, 0, 1]
    assert table.loss(-2).value == pytest.approx(39.5 / 40)
    assert table.results()[4] == pytest.approx({"esn0_db": 2, "fer": 0, "fer_low": 0, "fer_high": exact(0, 900).high})
    assert net.LinkTable([0, 1, 2], [1, 0.5, 0.1]).loss(0).value == pytest.approx(0.995)
    assert net.LinkTable([0, 1, 2], [1, 0.99, 0.1], [10, 100, 100]).loss(0).value == pytest.approx(1 - 0.5 / 51)


def test_a_rise_is_pooled_by_the_points_variances_and_each_end_holds_for_its_neighbour():
    table = net.LinkTable([0, 1, 2, 3], [0.5, 0.1, 0.14, 0.01], [100, 300, 100, 100])
    pooled = loss_of(np.average(hazard([0.1, 0.14]), weights=[300 * 0.1 * 0.9, 100 * 0.14 * 0.86]))
    assert table.loss(1)[:3] == pytest.approx((pooled, exact(14, 100).low, exact(30, 300).high))
    assert table.loss(2)[:3] == table.loss(1)[:3]


@pytest.mark.parametrize(("frames", "taken", "refused"), [(None, 0.109, 0.111), ([1000] * 3, 0.185, 0.195)])
def test_how_much_of_a_rise_is_noise(frames, taken, refused):
    """With counts, the two points' intervals may just touch once they are made twice as wide."""
    net.LinkTable([0, 1, 2], [0.5, 0.1, taken], frames)
    with pytest.raises(ValueError, match=f"from 0.1 at 1 dB to {refused} at 2 dB"):
        net.LinkTable([0, 1, 2], [0.5, 0.1, refused], frames)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 1], [0.5, 0.1], [10]), "equally long"),
        (([[0, 1]], [[0.5, 0.1]]), "equally long"),
        (([0, 201], [0.5, 0.1]), "between -200 and 200"),
        (([0, 1], [0.5, -0.1]), "between 0 and 1"),
        (([0, 1], [1.01, 0.1]), "between 0 and 1"),
        (([0, 1], [0.5, 0.1], [10, 0.5]), "at least 1"),
        (([0, 1], [0.5, 0.1], [10, np.inf]), "at least 1"),
        (([0, 1], [0.5, 0.5]), "must fall"),
        (([0, 1], [1, 0.5]), "two points or more"),
    ],
)
def test_bad_points(arguments, words):
    with pytest.raises(ValueError, match=words):
        net.LinkTable(*arguments)


def table_of(loss=(0.5, 0.02), at=(0, 2), **values):
    scheme = phy.Ber(**{"code": "5, 7", "bits": 96, "esn0_db": 0} | values)
    return net.LinkTable(at, loss, [1000, 1000], packets=net.Packets(scheme.bits, scheme=scheme))


def test_scaling_counts_the_crc_and_starts_from_the_measured_length():
    table = table_of(crc=16).scaled(20).scaled(40)
    power = (320 + 16) / (96 + 16)
    expected = [1 - (1 - loss) ** power for loss in (0.02, *exact(20, 1000))]
    assert table.loss(2)[:3] == pytest.approx(expected)
    assert [table.floor, *list(table.results()[1].values())[1:]] == pytest.approx([expected[0], *expected])
    assert (table.packets.bits, table.scaled(40) is table) == (320, True)
    assert table_of((0.9, 0.02)).loss(-1).extrapolated > table_of((0.9, 0.02)).scaled(36).loss(-1).extrapolated


def test_which_tables_scale():
    assert table_of(crc=16).scaled(5.5).packets.bits == 44  # With the CRC, 30 times the code's memory.
    assert table_of(code="uncoded").scaled(1 / 8).floor == pytest.approx(1 - 0.98 ** (1 / 96))
    for table, size in ((table_of(crc=16), 43 / 8), (table_of(bits=59), 100), (table_of(termination="truncated"), 100)):
        with pytest.raises(ValueError, match="packet_bytes"):
            table.scaled(size)


def bound(esn0_db, steps):
    """The code 5, 7 has 2^(d - 5) error events of each weight d from 5 on, which may start at any step."""
    weights = np.arange(5, 30)
    return steps * (2.0 ** (weights - 5) * special.erfc(np.sqrt(weights * 10 ** (esn0_db / 10))) / 2).sum()


def test_the_union_bound_is_the_tail_only_if_it_is_close():
    near = table_of((0.5, bound(3, 112) / 4), (0, 3), crc=16)
    assert (near.tail, near.loss(3.1).value) == ("union bound", pytest.approx(near.floor))
    assert near.loss(6)[:3] == pytest.approx((bound(6, 112), 0, bound(6, 112)), rel=0.02)
    assert near.scaled(26).loss(6).value == pytest.approx(bound(6, 224), rel=0.02)
    above = table_of((0.5, bound(3, 112) * 2), (0, 3), crc=16)
    assert above.loss(3).value == pytest.approx(bound(3, 112) * 2)
    assert table_of((0.5, bound(3, 112) / 5), (0, 3), crc=16).tail == "straight line"
    hard = table_of((0.5, 0.1), (0, 4), decoder="hard-viterbi")
    flip = special.erfc(np.sqrt(10**0.8)) / 2  # Three flips mislead it at the weights 5 and, half the time, 6.
    assert hard.loss(8).value == pytest.approx(96 * (10 + 2 * 10) * flip**3, rel=0.03)


@pytest.mark.parametrize(
    ("step", "before", "level", "expected"),
    [
        (0.5, 0.5, -0.5, 0.3),  # Near the top, a fall of 0.56 at a slope of 2.
        (0.5, -1, -2, 0.55),  # Further down, one of 1.12.
        (0.2, -1.9, -2, 0.4),  # At most twice the last step.
        (0.5, -4, -5, 1.15),  # To ln(1e-3 / 1.5) = -7.31 in one.
        (0.2, -4.9, -5, 0.6),  # At most three times the last step.
        (0.5, -3.5, -4.5, 0.55),
        (0.05, 0, -3, 0.05),
        (0.3, -2.1, -2, 0.6),
    ],
)
def test_where_the_next_point_goes(step, before, level, expected):
    assert measuring._next_step(step, before, level, 1e-3) == expected


def test_a_measurement_spans_the_curve_and_spends_its_frames_as_promised():
    reported = []
    results = measuring.measure(phy.Ber(code="uncoded", bits=32, esn0_db=0), 4e-3, 20, reported.append, workers=1)
    at, loss, frames = results["esn0_db"], results["fer"], results["frames"]
    truth = 1 - (1 - special.erfc(np.sqrt(10 ** (at / 10))) / 2) ** 32
    assert np.all(np.abs(loss - truth) <= 4 * np.sqrt(truth * (1 - truth) / frames) + 1 / frames)
    assert loss[0] >= 0.999 > loss[1] > loss[-2] > 4e-3 >= loss[-1]
    assert 0.9 < reported[0]["fer"] < 1
    assert len(reported) == len(at) < 20
    assert at * 20 == pytest.approx(np.round(at * 20))
    assert (frames[0], frames[-2]) == (1024, 2048)  # The first batches to reach 40 and 100 frames for each error.
    assert results[-1]["frame_errors"] >= 20 or frames[-1] == 7500


@pytest.mark.filterwarnings("error")
def test_one_extrapolated_loss_among_many_warns():
    table = net.LinkTable([0, 1], [0.5, 0.1])
    table.loss([0, 0.5, 1])
    with pytest.warns(net.ExtrapolationWarning, match="spans Es/N0 0 to 1 dB; below its floor of 0.1 it follows"):
        table.loss([0.5, 2])


@pytest.mark.parametrize(("errors", "loss"), [(0, 0.5 / 80), (30, 30 / 80), (80, 79.5 / 80)])
def test_a_point_without_losses_or_arrivals_counts_as_half_of_one(errors, loss):
    assert measuring._level({"frame_errors": errors, "frames": 80, "sampling": "plain"}) == pytest.approx(hazard(loss))


def test_the_search_for_the_top_of_a_curve():
    def top(bits, probe):
        return measuring._top(phy.Ber(code="uncoded", bits=bits, esn0_db=0), probe)

    def falling(esn0_db):
        return np.clip(1 - (esn0_db + 31) / 10, 0, 1)

    # It seeks a loss of 0.97, or of 3/4 where guessing 3 bits would lose only 7/8. Its steps end at 1/8 dB.
    assert (top(64, falling), top(3, falling)) == (-30.75, -28.5)
    assert top(64, lambda esn0_db: esn0_db <= 87.5) == 87.5
    with pytest.raises(ValueError, match="even at an Es/N0 of 88 dB"):
        top(64, lambda esn0_db: 0.97)


def test_a_cached_table_is_not_used_for_an_edited_code(tmp_path, monkeypatch):
    def plain(clip):
        class Plain(phy.Code):
            def __repr__(self):
                return "Plain()"

            def encode(self, bits):
                return np.asarray(bits)

            def decode(self, llr):
                return (np.minimum(llr, clip) < 0).astype(np.uint8)

        return phy.Ber(code=Plain(), bits=16, esn0_db=0)

    monkeypatch.setenv("SOFTHOP_CACHE", str(tmp_path))
    for clip, files in ((5, 1), (5, 1), (6, 2)):
        measuring.cached(plain(clip), 0.1, 10, workers=1)
        assert len(list((tmp_path / "links").iterdir())) == files


def test_a_table_of_tiny_packets_ends_where_guessing_begins():
    results = measuring.measure(phy.Ber(code="uncoded", bits=3, esn0_db=0), 0.1, 10, workers=1)
    assert results["fer"][0] >= 0.75  # Guessing three bits loses 7/8, at an SNR far below where this stops.
    assert results["esn0_db"][0] > -20


def test_a_scaled_table_knows_its_packets_share_of_the_symbols():
    """190 steps of two inputs, a tail of 3, and three coded bits a step in QPSK."""
    table = table_of(code="1, 0, 13/15; 0, 1, 17/15", bits=400, crc=16, modulation="qpsk")
    assert table.scaled(363 / 8).packets.bits_per_symbol == 363 / np.ceil((190 + 3) * 3 / 2)
    assert table_of(code="uncoded").scaled(9 / 8).packets.bits_per_symbol == 1
    table = table_of(code="1, 0, 0, 1/3; 0, 1, 0, 2/3; 0, 0, 1, 1", bits=200, crc=16, termination="zero")
    assert table.scaled(39).packets.bits_per_symbol == 312 / table.packets.scheme.built.length(330)


def test_a_longer_packet_may_be_saturated_where_the_measured_one_is_not():
    table = table_of((0.9, 0.02))
    assert [each.loss(-1).extrapolated for each in (table, table.scaled(36), table.scaled(8))] == [True, False, True]


def test_the_bound_is_followed_far_below_the_floor():
    table = table_of((0.5, bound(3, 96) / 2), (0, 3))
    at = np.array([3.7, 8, 14])
    assert table.loss(at).value == pytest.approx([bound(each, 96) for each in at], rel=0.06, abs=0)


def test_a_point_without_losses_or_counts_bounds_nothing():
    assert net.LinkTable([0, 1, 2, 3], [0.5, 0.1, 0, 0.01]).esn0_db.tolist() == [0, 1, 3]
    assert net.LinkTable([-200, 0, 200], [1, 0.5, 0.1], [1, 10, 10]).esn0_db[0] == -200
