"""A scenario: a model with its parameters, sweeps, limits and plot."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from .. import sim
from ..core import checks, files
from ..sim import figures, sweep
from ..sim.model import in_sweep
from ..sim.sweep import is_swept
from . import models

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Scenario:
    """Everything needed to run a study and draw it.

    Args:
        model: A name from `softhop list`, or a `sim.Model` class.
        parameters: Values for every sweep. Lists are swept, and so is text such as "0:5:0.5".
        sweeps: Further values for each of several sweeps, for curves that need ranges of their own.
        limits: Defaults for `sim.run`, such as `errors`, `max_frames` and `seed`.
        look: Arguments for `sim.plot`, such as `x`, `y` and `title`.

    Example:
        >>> from softhop.experiments import Scenario
        >>> scenario = Scenario("ber", {"code": "uncoded", "ebn0_db": "0:4:2"}, limits={"max_frames": 10})
        >>> scenario.run()["ebn0_db"].tolist()
        [0.0, 2.0, 4.0]
    """

    def __init__(
        self,
        model: str | type[sim.Model],
        parameters: Mapping[str, Any] | None = None,
        *,
        sweeps: Sequence[Mapping[str, Any]] = (),
        limits: Mapping[str, Any] | None = None,
        look: Mapping[str, Any] | None = None,
    ) -> None:
        self.model = models.find(model) if isinstance(model, str) else model
        self.limits = dict(limits or {})
        self.look = dict(look or {})
        shared = self._parsed(parameters or {})
        self._grids = [shared | self._parsed(each) for each in sweeps or [{}]]

    def _parsed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        parsed = {}
        for name, value in values.items():
            declared = self.model.declared(name)
            items = value if is_swept(value) else [value]
            parsed[name] = [
                each
                for item in items
                for each in (declared.parse(item) if isinstance(item, str) else [declared.checked(item)])
            ]
        return parsed

    @classmethod
    def load(cls, path: files.PathLike, *, quick: bool = False) -> Self:
        """Read a scenario file.

        Args:
            path: The TOML file.
            quick: Whether its [quick] table overrides the rest.
        """
        from . import scenario_file

        model, arguments = scenario_file.read(path, quick)
        try:
            return cls(model, **arguments)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def changed(self, values: Mapping[str, Any]) -> Self:
        """A copy with other parameter values in every sweep.

        Args:
            values: A value, a list or a range such as "0:5:0.5" for each parameter to change.
        """
        other = copy.copy(self)
        other._grids = [grid | self._parsed(values) for grid in self._grids]
        return other

    def sampled(self, sampling: str) -> Self:
        """A copy with this `sampling`. A model without that parameter is always plain.

        Args:
            sampling: "plain", "importance" or "floor", as for the model's parameter of that name.
        """
        if "sampling" in self.model.declarations():
            return self.changed({"sampling": sampling})
        if checks.choice("sampling", sampling, ("plain", "importance", "floor")) != "plain":
            raise ValueError(
                f"sampling = {sampling!r} does not apply: the model {self.model.name} has no sampler; ber, relay, "
                "harq, cooperative and multihop have"
            )
        return self

    def run(self, **options: Any) -> sim.Results:
        """Simulate the scenario.

        Args:
            options: Arguments of `sim.run`, which override the scenario's limits.
        """
        declared = self.model.declarations()
        grids = [dict(sorted(grid.items(), key=lambda item: declared[item[0]].axis)) for grid in self._grids]
        return sim.run(self.model, grids, **self.limits | options)

    def curves(self) -> list[dict[str, Any]]:
        """The parameters of each curve, at the first of its SNRs and without the values that only others use."""
        found = []
        for grid in self._grids:
            lists = {name: values[:1] if name in ("ebn0_db", "esn0_db") else values for name, values in grid.items()}
            for point in sweep.points(self.model, lists):
                unused = point.model.unused()
                found.append({name: getattr(point.model, name) for name in lists if name not in unused})
        return found

    def single(self) -> sim.Model:
        """The model at the scenario's only point."""
        for name, values in self._grids[0].items():
            if len(values) != 1 or any(grid[name] != values for grid in self._grids):
                raise ValueError(f"{name} must have one value here, got {checks.brief(values)}")
        return self.model(**self._first_values())

    def first(self) -> sim.Model:
        """The model at the scenario's first point, without the values that only other points use."""
        values = self._first_values()
        unused = in_sweep(self.model, values).unused()
        return self.model(**{name: value for name, value in values.items() if name not in unused})

    def _first_values(self) -> dict[str, Any]:
        return {name: values[0] for name, values in self._grids[0].items() if values}

    def check_plot(self) -> None:
        """Raise now, rather than after a long run, if the plot names a column that the results will lack."""
        figures.check_look({name: self.look[name] for name in sim.Look.__annotations__ if name in self.look})
        wanted = self.look.get("y") or []
        named = [
            ("x", self.look.get("x")),
            *(("y", name) for name in ([wanted] if isinstance(wanted, str) else wanted)),
        ]
        if unknown := [
            (axis, name) for axis, name in named if name and name not in ("fer", *self.model.declarations())
        ]:
            columns = sim.run(self.first(), max_frames=1, workers=1).columns
            for axis, name in unknown:
                checks.choice(f"the plot's {axis}", name, columns)

    def plot(self, results: sim.Results, path: files.PathLike | None = None) -> "Figure":
        """Draw results of this scenario.

        Args:
            results: What `run` returned.
            path: A file to save the figure in, or None.
        """
        return sim.plot(results, path, **self.look)
