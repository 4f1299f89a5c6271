"""Points that a correction touched, as their model's fingerprint shows, are never pooled with new counts."""

import csv
import json

import pytest

from softhop import sim
from softhop.experiments import models

OPTIONS = {"errors": None, "max_frames": 32, "workers": 1}


class Coin(sim.Model):
    bias: float = sim.parameter(default=0.5, help="Chance of an error", axis=True)

    def simulate(self, rng, trials):
        return sim.Outcome(rng.random(trials) < self.bias)

    def fingerprint(self):
        return "corrected" if self.bias > 0.6 else ""


def with_another_state(path, row, **changes):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    rows[row]["state"] = json.dumps(json.loads(rows[row]["state"]) | changes)
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def test_a_curve_resumes_in_part_though_its_points_have_different_fingerprints(tmp_path):
    path = tmp_path / "a.csv"
    for bias in ([0.1, 0.9], 0.1, 0.9, 0.2, 0.8):
        sim.run(Coin, {"bias": bias}, out=path, **OPTIONS)
    assert sim.read(path)["bias"].tolist() == [0.1, 0.9, 0.2, 0.8]


def test_a_corrected_point_is_neither_resumed_nor_merged(tmp_path):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    link = {"code": "uncoded", "bits": 8, "esn0_db": [0, 1]}
    for seed, path in enumerate((old, new)):
        sim.run(models.find("ber"), link, seed=seed, out=path, **OPTIONS)
    with_another_state(old, 1, fingerprint="0" * 12)
    before = old.read_bytes()
    for esn0_db in (0, 1):
        with pytest.raises(FileExistsError, match=r"another version of softhop has corrected; write to another file"):
            sim.run(models.find("ber"), link | {"esn0_db": esn0_db}, out=old, **OPTIONS)
    for code_version in (None, "same"):
        with pytest.raises(ValueError, match=r"another version of softhop has corrected. Run the older one again"):
            sim.merge([old, new], code_version=code_version)
    assert old.read_bytes() == before
    assert len(sim.read(old)) == 2


def test_a_merge_takes_the_bounds_of_the_later_release_in_any_order(tmp_path):
    paths = [tmp_path / f"{seed}.csv" for seed in (0, 1)]
    for seed, path in enumerate(paths):
        sim.run(models.Multihop, {"erasure": 0.25, "h": 4, "r": 2}, seed=seed, out=path, **OPTIONS)
    with_another_state(paths[1], 0, release=2, reference={"throughput_cut_bound": 0.1, "goodput_cut_bound": 0.1})
    first, second = (sim.merge(order)[0] for order in (paths, paths[::-1]))
    assert first == second
    assert first["throughput_cut_bound"] == 0.75
