"""A picture of a plan: the nodes with their shares, and the links that carry packets onward."""

from typing import TYPE_CHECKING

import numpy as np

from ...core import files
from ...core.checks import Array
from ...sim import figures
from ..topology import drawing
from .plan import Plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_SHARE = 0.005
_LEAST_DELIVERY = 0.02
_MOST_LINKS = 90


def _links(plan: Plan) -> list[tuple[int, int]]:
    """The busiest links to later senders and to sinks."""
    place = np.full(len(plan.group), len(plan.group))
    place[plan.order] = np.arange(len(plan.order))
    sinks = plan.air.placement.sinks
    links = [(tail, head) for tail, heads in plan.heads.items() for head in heads.tolist()]
    links = [(tail, head) for tail, head in links if place[tail] < place[head]]
    if plan.parents is None:
        is_major = plan.sendings >= _LEAST_SHARE * plan.slots
        is_major[list(sinks)] = True
        links = [x for x in links if is_major[list(x)].all() and plan.delivery[x] >= _LEAST_DELIVERY] or links
        links = sorted(links, key=lambda x: -plan.sendings[x[0]] * plan.delivery[x])[:_MOST_LINKS]
    return sorted(links, key=lambda link: place[link[0]])


def draw(plan: Plan, recodes: Array, path: files.PathLike | None, title: str, look: figures.Look) -> "Figure":
    import networkx as nx

    placement = plan.air.placement
    names = placement.names
    losses = {(names[tail], names[head]): 1 - plan.delivery[tail, head] for tail, head in _links(plan)}
    senders = [names[node] for node in plan.order]
    sinks = [names[node] for node in placement.sinks]
    is_a_map = placement.positions is not None and placement.positions.shape[1] > 1
    if placement.positions is not None and is_a_map:
        at = dict(zip(names, placement.positions[:, :2], strict=True))
    else:
        routes = nx.DiGraph()
        routes.add_nodes_from([*senders, *sinks])
        routes.add_edges_from(losses)
        at = drawing.in_columns(routes)
    sheet = drawing.Sheet(at, losses, look)
    if is_a_map and np.ptp(list(at.values()), axis=0).all():
        sheet.axes.set_aspect("equal")
    sheet.links({}, opacity=1 if sheet.has_few_links else 0.35)
    shares = dict(zip(senders, plan.sendings[plan.order] / plan.slots, strict=True))
    sizes = {name: 25 + 180 * share / max(shares.values()) for name, share in shares.items()}
    relays = [name for name in senders[1:] if name not in sinks]
    recoding = [name for name in relays if plan.parents is None and recodes[names.index(name)]]
    sheet.nodes("source", senders[:1], sizes)
    sheet.nodes("sink", sinks, sizes)
    sheet.nodes("recodes", recoding, sizes)
    sheet.nodes("forwards", [name for name in relays if name not in recoding], sizes)
    sheet.nodes("silent", [name for name in at if name not in shares and name not in sinks], dict.fromkeys(at, 12))
    for name in dict.fromkeys([*senders, *sinks]):
        if shares.get(name, 0) >= _LEAST_SHARE:
            sheet.name(name, f"{name}: {shares[name]:.0%}", sizes[name])
        elif name in sinks:
            sheet.name(name, name)
    return sheet.finish(path, title)
