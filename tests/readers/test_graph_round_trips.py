"""A random graph, written by other libraries, is read back equal or refused: never different."""

import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import io, sparse
from writers import FILE, binary

from mpi_extra import InputError
from mpi_extra.network.graph import connected
from mpi_extra.options import Options
from mpi_extra.readers.graphs import read_graph

NAMINGS = {
    "from 0": lambda i: i,
    "from 1": lambda i: i + 1,
    "scattered": lambda i: (i * 37 + 11) % 101,
    "letters": lambda i: "uvijabxyzpqrstcd"[i],
    "spaces": lambda i: ["New York", "Bonn", "San Jose", "Köln"][i % 4] + " x" * (i // 4),
    "numbered words": lambda i: f"Agent {i}",
    "commas": lambda i: f"Town{i},+A{i}",
    "hashes": lambda i: f"#tag{i}",
    "tuples": lambda i: divmod(i, 3),
}


@st.composite
def graphs(draw):
    size = draw(st.integers(3, 12))
    nodes = st.integers(0, size - 1)
    pairs = [(i, draw(st.integers(0, i - 1))) for i in range(1, size)]
    pairs += [(a, b) for a, b in draw(st.lists(st.tuples(nodes, nodes), max_size=15)) if a != b]
    name = NAMINGS[draw(st.sampled_from(list(NAMINGS)))]
    weights = draw(st.sampled_from([None, st.integers(1, 9), st.floats(0.1, 9)]))
    graph = draw(st.sampled_from([nx.Graph, nx.Graph, nx.DiGraph, nx.MultiGraph]))()
    for a, b in draw(st.permutations(pairs)):
        graph.add_edge(name(a), name(b), **({} if weights is None else {"weight": draw(weights)}))
    return graph


def dump(content):
    FILE.write_text(json.dumps(content))


def edges(graph):
    return nx.to_pandas_edgelist(graph)


def frame(graph):
    return nx.to_pandas_adjacency(nx.relabel_nodes(graph, str))


def array(graph):
    return nx.to_numpy_array(graph)


def pairs(graph):
    return np.array(list(nx.convert_node_labels_to_integers(graph).edges()))


def named(write):
    return lambda graph: write(nx.relabel_nodes(graph, str), FILE)


# These carry the names, and must be read whatever the graph.
ALWAYS_READ = {
    "graphml": named(nx.write_graphml),
    "gexf": named(nx.write_gexf),
    "pajek": named(nx.write_pajek),
    "node-link": lambda g: dump(nx.node_link_data(g, edges="edges")),
    "node-link of old": lambda g: dump(nx.node_link_data(g, edges="links")),
    "adjacency data": lambda g: dump(nx.adjacency_data(nx.relabel_nodes(g, str))),
    "cytoscape": lambda g: dump(nx.cytoscape_data(nx.relabel_nodes(g, str))),
    "edges to parquet": lambda g: edges(nx.relabel_nodes(g, str)).to_parquet(FILE),
    "edges to csv": lambda g: edges(g).to_csv(FILE),
    "edges to csv, reversed": lambda g: edges(g).iloc[:, ::-1].to_csv(FILE),
    "edges to excel": binary(lambda f, g: edges(g).to_excel(f, index=False, engine="openpyxl")),
}
NAMED = {
    "edgelist": lambda g: nx.write_edgelist(g, FILE),
    "bare edgelist": lambda g: nx.write_edgelist(g, FILE, data=False),
    "edgelist with commas": lambda g: nx.write_edgelist(g, FILE, delimiter=","),
    "edgelist with tabs": lambda g: nx.write_edgelist(g, FILE, delimiter="\t", data=False),
    "weighted edgelist": lambda g: nx.write_weighted_edgelist(g, FILE),
    "adjlist": lambda g: nx.write_adjlist(g, FILE),
    "adjlist with commas": lambda g: nx.write_adjlist(g, FILE, delimiter=","),
    "multiline adjlist": lambda g: nx.write_multiline_adjlist(g, FILE),
    "network text": lambda g: nx.write_network_text(g, FILE),
    "ascii network text": lambda g: nx.write_network_text(g, FILE, ascii_only=True),
    "latex": lambda g: FILE.write_text(nx.to_latex(nx.Graph(g), pos=dict.fromkeys(g, (0, 0)))),
    "dict of lists": lambda g: dump(nx.to_dict_of_lists(nx.relabel_nodes(g, str))),
    "edges without index": lambda g: edges(g).to_csv(FILE, index=False, sep=";"),
    "edges without header": lambda g: edges(g).to_csv(FILE, header=False),
    "edges without either": lambda g: edges(g).to_csv(FILE, header=False, index=False),
    "edges as R writes them": lambda g: edges(g).to_csv(FILE, sep=" ", index_label=False),
    "edges of unnamed columns": lambda g: pd.DataFrame(list(g.edges())).to_csv(FILE),
    "edges to string": lambda g: edges(g).to_string(FILE),
    "edges to json": lambda g: edges(g).to_json(FILE),
    "edges to json lines": lambda g: edges(g).to_json(FILE, orient="records", lines=True),
    "edges to html": lambda g: edges(g).to_html(FILE),
    "edges to pickle": lambda g: edges(g).to_pickle(FILE),
    "matrix to csv": lambda g: frame(g).to_csv(FILE),
    "matrix of truth": lambda g: (frame(g) > 0).to_csv(FILE),
    "matrix without index": lambda g: frame(g).to_csv(FILE, index=False),
    "matrix without header": lambda g: frame(g).to_csv(FILE, header=False),
    "matrix, columns reversed": lambda g: frame(g).iloc[:, ::-1].to_csv(FILE),
    "matrix to string": lambda g: frame(g).to_string(FILE),
    "matrix to excel": binary(lambda f, g: frame(g).to_excel(f, engine="openpyxl")),
    "matrix to parquet": lambda g: frame(g).to_parquet(FILE),
}
NUMBERED = {
    "gml": named(nx.write_gml),
    "graph6": lambda g: nx.write_graph6(nx.Graph(g), FILE),
    "sparse6": lambda g: nx.write_sparse6(nx.Graph(g), FILE, header=False),
    "savetxt": lambda g: np.savetxt(FILE, array(g)),
    "savetxt of 0 and 1": lambda g: np.savetxt(FILE, array(g) > 0, "%d", ",", header="a graph"),
    "savetxt of pairs": lambda g: np.savetxt(FILE, pairs(g)),
    "savetxt of two rows": lambda g: np.savetxt(FILE, pairs(g).T, "%d"),
    "save": binary(lambda f, g: np.save(f, array(g))),
    "savez": binary(lambda f, g: np.savez_compressed(f, A=array(g), degrees=array(g).sum(0))),
    "tofile": lambda g: array(g).tofile(FILE),
    "mmwrite": binary(lambda f, g: io.mmwrite(f, array(g))),
    "sparse mmwrite": binary(lambda f, g: io.mmwrite(f, sparse.coo_array(array(g)))),
    "savemat": binary(lambda f, g: io.savemat(f, {"A": array(g), "n": len(g)})),
    "sparse savemat": binary(lambda f, g: io.savemat(f, {"P": {"A": sparse.csc_array(array(g))}})),
    "hb_write": lambda g: io.hb_write(str(FILE), sparse.csc_array(array(g))),
    **{
        f"save_npz {layout}": binary(
            lambda f, g, layout=layout: sparse.save_npz(
                f, sparse.csr_array(array(g)).asformat(layout)
            )
        )
        for layout in ("csr", "csc", "coo", "bsr", "dia")
    },
}
WRITERS = ALWAYS_READ | NAMED | NUMBERED


def links(pairs):
    return {frozenset(map(str, pair)) for pair in pairs}


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
@given(graph=graphs())
@example(graph=nx.petersen_graph())
def test_equal_or_refused(writer, graph):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        WRITERS[writer](graph)
    try:
        read = connected(read_graph(FILE, Options()), keep_largest=False)
    except InputError as error:
        assert writer not in ALWAYS_READ
        assert FILE.name in str(error)
        assert "--largest-component" not in str(error)
        return
    found = nx.from_scipy_sparse_array(read.adjacency)
    names = dict(enumerate(graph if writer in NUMBERED else read.labels))
    assert len(found) == len(graph), FILE.read_bytes()
    assert links(nx.relabel_nodes(found, names).edges) == links(graph.edges()), FILE.read_bytes()
