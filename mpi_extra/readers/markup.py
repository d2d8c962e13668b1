"""Networks in GraphML, GEXF, GML and JSON."""

import json
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from ..errors import InputError
from ..network.attributes import Attributes, UnusedWeights
from ..network.graph import Graph, labelled_graph
from .content import parsing

Nodes = list[tuple[Hashable, Mapping[str, Any]]]
_WEIGHTS_UNUSED = "edge weights are not used."


def read_xml(text: str, path: Path, notes: list[str], expected: str | None) -> Graph:
    """GraphML or GEXF. networkx refuses mixed directions, and skips nested and later graphs."""
    with parsing(path, (expected or _xml_kind(text)).upper()):
        if "<!ENTITY" in text:
            raise ValueError("it defines XML entities, which are not expanded")
        # The text is decoded already, so a declared encoding no longer applies.
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    space, brace, kind = root.tag.rpartition("}")
    space += brace
    if kind not in ((expected,) if expected else ("graphml", "gexf")):
        wanted = expected or "GraphML or GEXF"
        raise InputError(f"{path} is XML or HTML whose root is <{kind}>, so it is not {wanted}.")
    if (graphs := len(root.findall(f"{space}graph"))) != 1:
        raise InputError(f"{path} holds {graphs} graphs. Save the one to use in a file of its own.")
    for tag in ("hyperedge", "locator"):
        if root.find(f".//{space}{tag}") is not None:
            raise InputError(f"{path} has a <{tag}>, which a plain graph cannot stand for.")
    elements, edges = list(root.iter(f"{space}node")), list(root.iter(f"{space}edge"))
    links = [(edge.get("source"), edge.get("target")) for edge in edges]
    if groups := {node.get("id") for node in elements if node.find(f".//{space}node") is not None}:
        frames = groups - {end for link in links for end in link}
        elements = [node for node in elements if node.get("id") not in frames]
        notes.append(
            f"{path}: {len(groups):,} nodes hold nested graphs, which are read with the rest. Of "
            f"these holders, the {len(frames):,} without an edge are no agents."
        )
    keys = {key.get("id"): key.get("attr.name", "") for key in root.iter(f"{space}key")}
    of_node, of_edge = (_xml_attributes(root, space, owner) for owner in ("node", "edge"))
    nodes: Nodes = []
    for node in elements:
        position = node.find("{*}position")
        nodes.append(
            (node.get("id"), of_node(node) | ({} if position is None else position.attrib))
        )
    if "weight" in keys.values() or any("weight" in edge.attrib for edge in edges):
        notes.append(UnusedWeights(f"{path}: {_WEIGHTS_UNUSED}"))
    defaults = (g.get("edgedefault", g.get("defaultedgetype")) for g in root.iter(f"{space}graph"))
    usual = "directed" if "directed" in defaults else None
    ways = (edge.get("directed", edge.get("type", usual)) for edge in edges)
    one_way = [way in ("directed", "true") for way in ways]
    back = [(b, a) for (a, b), is_arc in zip(links, one_way, strict=True) if not is_arc]
    is_directed = any(one_way)
    graph = _graph(nodes, links + back if is_directed else links, is_directed, path, notes)
    described = ((*link, of_edge(edge)) for link, edge in zip(links, edges, strict=True))
    return replace(graph, attributes=Attributes.of(nodes, described))


def _xml_attributes(root: Any, space: str, owner: str) -> Callable[[Any], dict[str, Any]]:
    """For a node or an edge: its attributes by name, as GraphML or GEXF declares them."""
    declared = [key for key in root.iter(f"{space}key") if key.get("for", "all") in (owner, "all")]
    for group in root.iter(f"{space}attributes"):
        declared += group.findall(f"{space}attribute") if group.get("class") == owner else []
    names = {key.get("id"): key.get("attr.name") or key.get("title", "") for key in declared}
    found = ((key.get("id"), key.findtext(f"{space}default")) for key in declared)
    defaults = {names[key]: text for key, text in found if text is not None}

    def attributes_of(element: Any) -> dict[str, Any]:
        own = {name: element.get(name) for name in ("label", "weight") if name in element.attrib}
        for data in element.findall(f"{space}data"):
            own[names.get(data.get("key"), "")] = data.text
        for value in element.findall(f"{space}attvalues/{space}attvalue"):
            own[names.get(value.get("for"), "")] = value.get("value")
        return defaults | own

    return attributes_of


def read_gml(text: str, path: Path, notes: list[str]) -> Graph:
    bare = re.sub(r'"[^"]*"|#.*', '""', text)
    if (graphs := len(re.findall(r"\bgraph\s*\[", bare))) > 1:
        raise InputError(f"{path} holds {graphs} GML graphs, nested or in turn. Save one alone.")
    # Real files have parallel edges without saying so, labels that repeat, and accents.
    flagged = re.sub(r"\bmultigraph\s+[01]\b", "", text)
    flagged = re.sub(r"^([^#\n]*?\bgraph\s*\[)", r"\1 multigraph 1 ", flagged, count=1, flags=re.M)
    with parsing(path, "GML"):
        source = nx.parse_gml(flagged, label=None)
    return _from_networkx(source, path, notes)


def read_json(text: str, path: Path, notes: list[str]) -> Graph:
    """The node-link, adjacency and Cytoscape layouts of networkx."""
    with parsing(path, "JSON for one graph"):
        content = json.loads(text, object_pairs_hook=_without_repeats)
        keys = content.keys() if isinstance(content, dict) else set()
        lists = {"links", "edges"} & keys
        if "nodes" in keys and len(lists) == 1:
            declared, edges = content["nodes"], lists.pop()
            content["nodes"] = [n if isinstance(n, dict) else {"id": n} for n in declared]
            # The edges' keys tell parallel ones apart, and would merge those that share one.
            content[edges] = [{k: v for k, v in e.items() if k != "key"} for e in content[edges]]
            source = nx.node_link_graph(content | {"multigraph": True}, edges=edges)
        elif {"nodes", "adjacency"} <= keys:
            declared, source = content["nodes"], nx.adjacency_graph(content)
        elif "elements" in keys:
            declared, source = content["elements"]["nodes"], nx.cytoscape_graph(content)
        else:
            raise InputError(
                f"{path} is JSON, but not one graph in node-link form: an object with 'nodes', "
                "and either 'edges' or 'links', each of which has a 'source' and a 'target'."
            )
    if len(source) != len(declared):
        raise InputError(
            f"{path} declares {len(declared):,} nodes in JSON, but with its edges they make "
            f"{len(source):,}. Each node needs an 'id' of its own, by which the edges name it."
        )
    return _from_networkx(source, path, notes)


def _xml_kind(text: str) -> str:
    return next((kind for kind in ("graphml", "gexf") if kind in text[:100_000].lower()), "xml")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError(f"the key {Counter(k for k, _ in pairs).most_common(1)[0][0]!r} repeats")
    return mapping


def _from_networkx(source: Any, path: Path, notes: list[str]) -> Graph:
    if any("weight" in attributes for *_, attributes in source.edges(data=True)):
        notes.append(UnusedWeights(f"{path}: {_WEIGHTS_UNUSED}"))
    graph = _graph(list(source.nodes(data=True)), source.edges(), source.is_directed(), path, notes)
    return replace(
        graph, attributes=Attributes.of(source.nodes(data=True), source.edges(data=True))
    )


def _graph(
    nodes: Nodes, links: Iterable[tuple[Any, Any]], directed: bool, path: Path, notes: list[str]
) -> Graph:
    names, links = [name for name, _ in nodes], list(links)
    ends = {end for link in links for end in link}
    if None in ends or None in names:
        raise InputError(f"{path} has a node without an id, or an edge without both its ends.")
    if repeats := len(names) - len(set(names)):
        notes.append(f"{path}: {repeats:,} nodes repeat an id, and are merged with its first node.")
    if undeclared := ends.difference(names):
        notes.append(f"{path}: {len(undeclared):,} nodes are named by edges only, and are added.")
    positions = {}
    for name, attributes in nodes:
        lowered = {str(key).lower(): value for key, value in attributes.items()}
        x, y = lowered.get("longitude", lowered.get("x")), lowered.get("latitude", lowered.get("y"))
        with suppress(TypeError, ValueError):
            positions[str(name)] = (float(x), float(y))  # type: ignore[arg-type]
    return replace(labelled_graph(names, links, directed), positions=positions)
