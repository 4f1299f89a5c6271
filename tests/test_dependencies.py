"""One short run through each family of kernels. `make test-lowest` makes it on the lowest declared versions."""

import pytest
from helpers import assert_estimate
from scipy import stats

from softhop import exit as exit_charts
from softhop import sim
from softhop.experiments import models


@pytest.mark.parametrize(
    "link",
    [
        {"code": "171, 133"},
        {"code": "5, 7", "decoder": "map", "modulation": "16qam"},
        {"code": "lte-turbo", "precision": "int8"},
        {"code": "nr-ldpc", "length": 120},
        {"code": "nr-polar", "length": 120},
    ],
    ids=lambda link: link["code"],
)
def test_a_code_corrects_what_an_uncoded_link_would_lose(link):
    results = sim.run(models.find("ber"), link | {"bits": 40, "ebn0_db": [-10, 9]}, max_frames=32, workers=1)
    assert results["frame_errors"].tolist() == [32, 0]


def test_a_weighted_rate_opens_in_pandas():
    link = {"code": "uncoded", "bits": 8, "esn0_db": 10, "sampling": "importance"}
    results = sim.run(models.find("ber"), link, workers=1)
    assert_estimate(results.estimate("ber"), stats.norm.sf(20**0.5))
    assert results.to_pandas()["ber"].tolist() == results["ber"].tolist()


@pytest.mark.parametrize("code", ["rlnc", "lt", "reed-solomon"])
def test_a_packet_code_crosses_a_line(code):
    point = {"packet_code": code, "h": 16, "r": 48, "hops": 2, "erasure": [0.05, 0.9]}
    assert sim.run(models.Multihop, point, max_frames=16, workers=1)["frame_errors"].tolist() == [0, 16]


def test_a_threshold_on_the_erasure_channel():
    assert exit_charts.protograph_threshold([[3, 3]], channel="bec") == pytest.approx(0.4294, abs=1e-3)
