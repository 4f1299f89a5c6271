"""Joining the result files of independent seeds."""

import dataclasses
from collections.abc import Iterable

from ..core import checks, files, tables
from . import provenance, reading, upgrading
from .doubts import warn_of_weights
from .provenance import Provenance, Verdict
from .record import State
from .results import Results, from_states
from .sweep import identity


def _verdict(first: State, second: State, code_version: str) -> Verdict:
    """Whether two points come from the same code. A stated version vouches for those that have none."""
    is_same_point = identity(first.values) == identity(second.values)
    codes = [state.code for state in (first, second)]
    if code_version:
        batch = next((code.batch for code in codes if code), 0)
        codes = [Provenance((code and code.version) or code_version, batch=batch) for code in codes]
    # A function's fingerprint is only for the files of softhop 0.1.0, which have no better record of it.
    is_superseded = all(code and code.batch for code in codes)
    if is_same_point and not is_superseded and first.fingerprint != second.fingerprint:
        return Verdict(f"they share a point whose code or {provenance.OUTDATED}", is_final=True)
    if codes[0] and codes[1]:  # The size of a batch changes a seed's counts, but not their distribution.
        codes[1] = dataclasses.replace(codes[1], batch=codes[0].batch)
    return provenance.compare(codes[0], codes[1], is_same_point)


def _reference(first: State, second: State) -> dict[str, float]:
    """The columns that need no simulation. Where two releases differ, the later may have corrected one."""
    earlier, later = sorted((first, second), key=lambda state: (state.release, state.seeds))
    return earlier.reference | later.reference


def _joined(first: State, second: State, path: files.PathLike) -> State:
    if twice := set(first.seeds) & set(second.seeds):
        raise ValueError(f"{path} repeats seed {min(twice)} for a point, so its frames would be counted twice")
    if bool(first.tally.weighted) != bool(second.tally.weighted):
        raise ValueError(f"{path} and another file hold one point with and without weights, which are never pooled")
    return dataclasses.replace(
        first,
        seeds=tuple(sorted(first.seeds + second.seeds)),
        tally=first.tally + second.tally,
        seconds=first.seconds + second.seconds,
        reference=_reference(first, second),
        code=first.code or second.code,
        stopped="merged",
        release=max(first.release, second.release),
    )


def merge(paths: Iterable[files.PathLike], *, code_version: str | None = None) -> Results:
    """Add up result files of one model, point by point.

    Points with equal parameters are pooled and get new intervals; the others keep their own rows. A seed
    that appears twice for a point is refused, even inside a file that is itself a merge. So are files
    that different code of yours has written.

    Args:
        paths: The result files.
        code_version: States that the files without a version of their own are all of this one.

    Example:
        >>> from softhop import sim
        >>> def lost(rng, trials):
        ...     return rng.random(trials) < 0.1
        >>> for seed in (1, 2):
        ...     results = sim.run(lost, errors=None, max_frames=500, seed=seed, out=f"seed{seed}.csv")
        >>> sim.merge(["seed1.csv", "seed2.csv"])[0]["frames"]
        1000
    """
    if isinstance(paths, str) or not isinstance(paths, Iterable) or not (paths := list(paths)):
        raise ValueError(f"paths must be a list of result files, got {checks.brief(paths)}")
    found = [(path, state) for path in paths for state in reading.read_states(path)]
    states = [state for _, state in found]
    recorded = next((state for state in states if state.code), states[0])
    version = "" if code_version is None else str(code_version)
    merged: dict[str, State] = {}
    doubts = []
    for (path, _), state in zip(found, upgrading.completed(states, states), strict=True):
        if state.model != states[0].model:
            raise ValueError(f"{path} holds model {state.model!r}, not {states[0].model!r}")
        key = identity(state.values)
        for other in (merged.get(key), recorded):
            if other is None or other.tally is state.tally:
                continue
            change, doubt, is_final = _verdict(other, state, version)
            if change:
                way_out = (
                    "Run the older one again" if is_final else "If the results are as before, state a code_version"
                )
                raise ValueError(
                    f"{path} was made with other model code or input files than another of the files: {change}. "
                    f"{way_out}"
                )
            doubts += [doubt] if doubt else []
        merged[key] = _joined(merged[key], state, path) if key in merged else state
    if version:
        for key, state in merged.items():
            code = state.code or Provenance()
            merged[key] = dataclasses.replace(state, code=dataclasses.replace(code, version=code.version or version))
    if doubts:
        tables.warn(
            f"the files are merged, but whether the same code wrote them cannot be told: {doubts[0]}. To say that it "
            "did, state a code_version"
        )
    warn_of_weights(list(merged.values()))
    return from_states(list(merged.values()))
