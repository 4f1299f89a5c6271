"""`softhop reproduce`."""

from pathlib import Path

from .options import notices


def reproduce(
    paper: str | None = None,
    /,
    *,
    out: Path = Path("reproduced"),
    quick: bool = False,
    topology: Path | None = None,
    budget: int = 4,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Redraw a paper's figures, and test its claims against what is measured.

    Args:
        paper: nested-codes, mixed-generations, expander-chunked, soliton-like-relay or
            adaptive-graph-arq (default: all five); or softhop's own cross-layer, link-abstraction,
            packet-codes or overhearing.
        out: Folder for the figures and their data. The same command resumes it.
        quick: Fewer points and frames, and so wider intervals.
        topology: A Rocketfuel map for Figures 12 and 13 of mixed-generations (default: a generated graph).
        budget: Extend the simulations behind an undecided claim to at most this many times their frames.
        seed: Selects the random streams.
        workers: Processes to use (default: one for each core).
        scheduler: Address of a Dask scheduler to run on.
    """
    from .. import papers

    with notices():
        papers.reproduce(
            paper,
            out,
            quick=quick,
            topology=topology,
            budget=budget,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=True,
        )
