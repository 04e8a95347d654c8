"""A graph in which nothing is computed twice. The outputs and `outside` each record the same regression."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from ..compiled.graph import ELEMENTWISE, Graph, Node


def rebuilt(
    graph: Graph, replacements: Mapping[Node, Node], change: Callable[[Node], Node] | None = None
) -> Node:
    """The result, with some nodes replaced. `change` sees each other one once it has its new sources."""
    found = dict(replacements)
    for node in graph.nodes:
        if node not in found:
            own = replace(node, sources=tuple(found[one] for one in node.sources))
            found[node] = node if node.kind == "input" else change(own) if change else own
    return found[graph.result]


def shared(graph: Graph) -> Graph:
    """Each branch that is always taken is spelled out, as is fused arithmetic. Equal nodes become one."""
    known: dict[object, Node] = {}

    def once(node: Node) -> Node:
        if node.kind == "branch" and len(node.sources) == 1:
            return rebuilt(node.branches[0], {node.branches[0].inputs[0]: node.sources[0]}, once)
        if node.kind in ELEMENTWISE and node.expansion:
            plain = node.expansion()
            return rebuilt(plain, dict(zip(plain.inputs, node.sources, strict=True)), once)
        table = None if node.table is None else (node.table.dtype, node.table.tobytes())
        key = (node.kind, node.name, node.width, node.sources, node.sizes, node.branches, table)
        return known.setdefault(key, node)

    return Graph(graph.inputs, rebuilt(graph, {}, once))
