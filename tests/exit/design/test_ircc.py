"""Irregular convolutional codes, judged by their rates, by curves measured afresh and by decoding."""

import numpy as np
import pytest

from softhop import exit, phy, sim


@pytest.fixture(scope="module")
def design():
    return exit.design_ircc(11_000, 20_000, seed=5)


def test_the_parts_add_up_to_the_rate(design):
    rates, shares = np.transpose(list(design.profile.items()))
    assert shares.min() > 0
    assert (shares.sum(), shares @ rates) == pytest.approx((1, 0.55), abs=3e-4)
    assert design.code.rate(11_000) == phy.Ber(**design.values).built.rate(11_000) == pytest.approx(0.55, abs=0.005)


def test_a_plain_channel_gets_the_accumulator_and_comes_near_its_capacity(design):
    assert design.values["inner"] == "2/3"
    assert design.limit == pytest.approx(phy.capacity_esn0_db("bpsk", 0.55) - 10 * np.log10(0.55), abs=1e-3)
    assert 0 < design.gap < 0.35


def test_the_curves_of_a_design_just_touch(design):
    inner, outer = design.curves
    priors = np.linspace(0, 0.99, 200)
    assert (outer(inner(priors)) - priors).min() == pytest.approx(0, abs=1e-3)


def test_the_code_decodes_above_its_threshold_and_not_below(design):
    values = {**design.values, "iterations": 40, "ebn0_db": [design.threshold - 0.25, design.threshold + 0.7]}
    below, above = sim.run(phy.Ber, values, errors=None, max_frames=2, workers=1)["ber"]
    assert below > 0.02 and above < 2e-3


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((99, 1000), {}, r"from 0\.1 to 0\.9, got 0\.099"),
        ((500, 1000, "1, 5/7"), {}, r"from 0\.1 to 0\.9, got 1"),
        ((500, 1000, "2/3"), {"stage": print}, "does not apply to a stage"),
    ],
)
def test_refusals(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        exit.design_ircc(*arguments, **options)
