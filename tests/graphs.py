"""Random graphs, and the same graphs listed in another order."""

import networkx as nx


def random_graph(rng, nodes, has_losses=False):
    """A connected graph of the nodes n0, n1, ..., in which some links carry two packets a slot."""
    graph = nx.Graph((f"n{node}", f"n{rng.integers(node)}") for node in range(1, nodes))
    graph.add_edges_from(tuple(f"n{node}" for node in rng.choice(nodes, 2, replace=False)) for _ in range(nodes))
    for *_, link in graph.edges(data=True):
        link["capacity"] = 1 + int(rng.random() < 0.2)
        if has_losses:
            link["erasure"] = round(rng.random() ** 2 * 0.9, 2)
    return graph


def relisted(graph, rng):
    """The same graph, with its nodes and its links in a random order."""
    nodes, links = list(graph.nodes(data=True)), list(graph.edges(data=True))
    other = type(graph)()
    other.add_nodes_from(nodes[index] for index in rng.permutation(len(nodes)))
    other.add_edges_from(links[index] for index in rng.permutation(len(links)))
    return other
