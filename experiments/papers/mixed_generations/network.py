"""Mixed generations on an 87-node network with seven sinks: Figures 12 and 13."""

from pathlib import Path

from .... import sim
from ...models.multihop import Multihop
from ..claims import crossing, least, ratio
from ..study import Study


def _best(results: sim.Results, **values: int) -> tuple[sim.Estimate, int]:
    rows = results.where(**values)
    return min((rows.estimate("sink_fer", mu=mu), int(mu)) for mu in rows["mu"])


def reproduce(study: Study) -> None:
    if study.topology is None:
        where = "a generated graph, not the paper's map"
        tag = "generated"
        changes = {}
    else:
        where = Path(study.topology).name
        tag = "map"
        changes = {"topology": str(study.topology)}
    scenarios = {name: study.scenario(name).changed(changes) for name in ("figure-12", "figure-13")}
    by_memory, by_loss = (study.run(f"{name}-{tag}", each, draw=False) for name, each in scenarios.items())
    model = scenarios["figure-12"].first()
    assert isinstance(model, Multihop)
    study.figure("network", f"The routes and sinks of Figures 12 and 13, on {where}", model.draw())

    rows = []
    for r in sorted(set(by_memory["r"].tolist())):
        for memory in sorted(set(by_memory["memory"].tolist())):
            (value, low, high), mu = _best(by_memory, r=r, memory=memory)
            rows.append({"f": 1 + r / 40, "memory": memory, "mu": mu, "fer": value, "fer_low": low, "fer_high": high})
    title = f"Figure 12: h = 40, loss 0.05, best mu, on {where}"
    figure = sim.plot(sim.Results(rows, ["f", "memory"]), x="memory", title=title)
    figure.axes[0].set(xlabel="Memory length M", ylabel="Probability of decoding failure")
    study.figure("figure-12", title, figure, rows)
    block, two, *longer = (
        _best(by_memory, r=6, memory=memory)[0] for memory in sorted(set(by_memory["memory"].tolist()))
    )
    study.claim(
        f"Figure 12: C2 beats the block code (on {where}).",
        "P_DF of C2 over the block code's, f = 1.15",
        ratio(two, block),
        at_most=1,
    )
    study.claim(
        f"Figure 12: C2 is generally the best (on {where}).",
        "least P_DF with M > 2 over that of C2, f = 1.15",
        ratio(least(longer), two),
        at_least=1,
    )

    title = f"Figure 13: h = 40, f = 1.15, on {where}"
    figure = scenarios["figure-13"].plot(by_loss)
    figure.axes[0].set_ylabel("Probability of decoding failure")
    figure.axes[0].set_title(title, parse_math=False, fontsize=10)
    study.figure("figure-13", title, figure)
    study.claim(
        f"Figure 13: at P_DF = 1e-3, C2 allows 1.4 times the loss of the block code (on {where}).",
        "ratio of the losses at which they reach it",
        ratio(*(crossing(by_loss.where(memory=memory), "erasure", 1e-3, "sink_fer") for memory in (2, 1))),
        at_least=1.35,
        at_most=1.45,
    )
