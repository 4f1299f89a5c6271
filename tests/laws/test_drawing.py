"""The helper behind the laws draws what a model declares, and its checks can fail."""

import math
from typing import Literal

import drawing
import pytest

from softhop import sim


class Made(sim.Model):
    colour: Literal["red", "blue"] = sim.parameter(default="red", help="")
    count: int = sim.parameter(default=2, help="", low=1, high=4)
    level: float | None = sim.parameter(default=None, help="", low=0.25, high=0.5)
    loud: bool = sim.parameter(default=False, help="")

    def check(self):
        if self.loud and self.colour == "red":
            raise ValueError("loud needs blue")


def test_draws_cover_a_declaration_and_repeat():
    drawn = [drawing.draw(Made, drawing.stream(Made, number), share=1) for number in range(40)]
    assert drawn[7] == drawing.draw(Made, drawing.stream(Made, 7), share=1)
    assert {values["count"] for values in drawn} == {1, 2, 3, 4}
    assert all(0.25 <= values["level"] <= 0.5 for values in drawn)
    assert {values["colour"] for values in drawn if values.get("loud")} == {"blue"}


def row(name, value, low, high, **others):
    return {name: value, f"{name}_low": low, f"{name}_high": high, **others}


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (row("energy_per_bit", 241, -35, 517), "leaves its range"),
        (row("fer", 0.9, 0.8, 1.01), "leaves its range"),
        (row("fer", 0.1, 0.2, 0.3), "does not hold"),
        (row("throughput", 0.49, 0.49, 0.49), "no width"),
        (row("fer", 0.036, 0.03, 0.04, fer_outage_bound=1.0), "wrong side"),
        (row("fer", 0.036, 0.03, 0.04, fer_union_bound=0.01), "wrong side"),
        (row("fer", 0.036, 0.03, 0.04, fer_new_bound=0.01), "not known"),
    ],
)
def test_a_faulty_row_is_caught(faulty, words):
    with pytest.raises(AssertionError, match=words):
        drawing.check_row(faulty)


def test_a_sound_row_passes():
    drawing.check_row(row("fer", 0.036, 0.03, 0.04, fer_outage_bound=0.02, fer_union_bound=math.nan))
    drawing.check_row(row("mean_rounds", 1, 1, 1), constant=["mean_rounds"])
