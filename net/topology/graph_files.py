"""Graphs from files of any format, and from topohub. Edge lists and Rocketfuel maps are read here."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core import checks, files, tables
from . import gml, graphml
from .listing import Direction, Listing

_ONE_WAY_ENDS = (("from", "to"), ("tail", "head"))
_ENDS = (
    *_ONE_WAY_ENDS,
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("node1", "node2"),
    ("node_1", "node_2"),
    ("node_a", "node_b"),
    ("endnodes_1", "endnodes_2"),  # MATLAB's, for the edges of a graph
    ("var1", "var2"),  # and for a table without names
)
#: Two nodes may well have these names, so they head a table only beside a further heading.
_LIKELY_NODES = (("u", "v"), ("tx", "rx"), ("source", "sink"), ("sender", "receiver"))

_PAIR = re.compile(r"""(?:["']([^"']{1,100})["']|(?<![\w/])([\w/]+))\s*[:=]\s*([^\s,}]+)""")
_ROUTER = re.compile(r"\s*(\d+) +@.*?->(.*)")
_SCIENTIFIC = re.compile(r"\d\.\d{6,}e\+\d\d")


def _ends(headings: Sequence[tables.Heading]) -> tuple[str, str] | None:
    names = {each.name for each in headings}
    has_values = any(tables.is_number(each.text) or "{" in each.text or "=" in each.text for each in headings)
    pairs = _ENDS + _LIKELY_NODES if len(names - {""}) > 2 and not has_values else _ENDS
    return next((pair for pair in pairs if names.issuperset(pair)), None)


def _node(cell: str) -> str:
    """NumPy and MATLAB write the node 1 as 1.0000000e+00."""
    return str(int(float(cell))) if _SCIENTIFIC.fullmatch(cell) and float(cell).is_integer() else cell


def _add_record(record: tables.Record, listing: Listing) -> None:
    ends = _ends(list(record.headings.values()))
    assert ends is not None
    names = {each.text: name for name, each in record.headings.items() if name not in ends}
    raw = {}
    for text, name in names.items():
        if record.headings[name].meaning == tables.heading(text).meaning:  # A row of units may undo it.
            raw[text] = record.text(name)
        elif record.text(name):
            listing.unused.name("link attribute", text)
    direction: Direction = "one-way" if ends in _ONE_WAY_ENDS else "unless-listed"
    nodes = _node(record.text(ends[0])), _node(record.text(ends[1]))
    listing.add_link(nodes, raw, direction, record.where, lambda text: record.number(names[text]))


def _bare_list(text: str, path: files.PathLike, listing: Listing) -> None:
    for (tail, head, rest), where in tables.rows_without_header(text, path, 2):
        raw = {quoted or plain: value for quoted, plain, value in _PAIR.findall(rest)}
        if rest and not raw and rest != "{}":
            if not tables.is_number(rest):
                raise ValueError(
                    f"{where}: after two nodes comes {checks.brief(rest)}, which is not a number; start a title with "
                    "#, and name further columns in a header such as source,target,esn0_db"
                )
            if Path(path).suffix.lower() != ".intra":
                listing.unused.remark("the third column; to use it, add a header such as source,target,esn0_db")
        listing.add_link((_node(tail), _node(head)), raw, "unless-listed", where)


def _router_map(text: str, path: files.PathLike, listing: Listing) -> None:
    """Rocketfuel's .cch. Routers of other networks have negative numbers, and links to them are in braces."""
    for number, line in enumerate(text.split("\n"), 1):
        if router := _ROUTER.match(line):
            for other in re.findall(r"<(\d+)>", router[2]):
                listing.add_link((router[1], other), {}, "unless-listed", f"{path}, line {number}")
        elif not re.match(r"\s*($|#|-\d)", line):
            listing.unused.name("line", line.strip())


def read(path: files.PathLike, *, may_lack_links: bool = False) -> tuple[Any, Listing]:
    """The NetworkX graph in a file, and its listing, which has yet to warn of what was not used."""
    text = files.read_text(path)
    listing = Listing(path)
    if re.match(r"\s*<", text):
        graphml.read(text, path, listing)
    elif gml.is_gml(text):
        gml.read(text, path, listing)
        return listing.graph(labels_may_be_ids=True, may_lack_links=may_lack_links), listing
    elif table := tables.read(text, path, lambda headings: _ends(headings) is not None, listing.unused):
        for record in table:
            _add_record(record, listing)
    elif any(map(_ROUTER.match, text[: 2**20].split("\n"))):
        _router_map(text, path, listing)
    else:
        _bare_list(text, path, listing)
    return listing.graph(may_lack_links=may_lack_links), listing


def from_topohub(name: str) -> Any:
    import networkx as nx

    topohub = checks.extra("topohub", "topohub")
    folder = Path(topohub.__file__ or "").parent / "data"
    known = [path.relative_to(folder).with_suffix("").as_posix() for path in sorted(folder.rglob("*.json"))]
    data = topohub.get(checks.choice("the topohub name", name, known))
    names = {node["id"]: node.get("name") for node in data["nodes"]}
    graph = nx.Graph()
    graph.add_nodes_from((node["id"], {"pos": node["pos"]} if "pos" in node else {}) for node in data["nodes"])
    links = data["edges"] if "edges" in data else data["links"]  # The second is their name in topohub 1.4.
    graph.add_edges_from((link["source"], link["target"], {"dist": link.get("dist", "")}) for link in links)
    unique = None not in names.values() and len(set(names.values())) == len(names)
    return nx.relabel_nodes(graph, names) if unique else graph
