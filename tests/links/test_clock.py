"""The simulated clock, against a max-plus recurrence written from its rule."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stepping import method_of
from talking import Selective, Threshold

from mpi_extra import InputError, compare, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DIM = 5
FROM_THE_GRAPH = {"latency": "edge:delay", "link_bandwidth": "edge:rate"}
FROM_THE_GRAPH |= {"bandwidth": "node:uplink", "gradient_time": "node:work"}
RING = {"graph": "ring", "agents": 6, "dim": DIM, "mu": 0.1, "plot": False}


def random_network(agents, seed):
    random = np.random.default_rng(seed)
    graph = nx.compose(
        nx.random_labeled_tree(agents, seed=seed), nx.gnp_random_graph(agents, 0.2, seed=seed)
    )
    for _, values in graph.nodes(data=True):
        values |= {"work": random.uniform(0, 2), "uplink": random.uniform(300, 3000)}
    for *_, values in graph.edges(data=True):
        values |= {"delay": random.uniform(0, 2), "rate": random.uniform(100, 1000)}
    return graph


def after_round(graph, times, sizes, working=None):
    """`sizes` has the bytes of each message, by sender and receiver."""
    ends = dict(times if working is None else working)
    for i in graph:
        left = (
            times[i]
            + 8 * sum(n for (k, _), n in sizes.items() if k == i) / graph.nodes[i]["uplink"]
        )
        ends[i] = max(ends[i], left)
        for j in (j for k, j in sizes if k == i):
            edge = graph.edges[i, j]
            ends[j] = max(
                ends[j], max(left, times[i] + 8 * sizes[i, j] / edge["rate"]) + edge["delay"]
            )
    return ends


def after_work(graph, times, passes):
    return {i: times[i] + passes(i) * graph.nodes[i]["work"] for i in graph}


def clock_of(graph, **options):
    usual = {"dim": DIM, "mu": 0.1, "monitor_every": 1}
    return solve(graph=graph, **usual | FROM_THE_GRAPH | options).trace["simulated_seconds"]


@given(
    st.integers(2, 12),
    st.integers(0, 999),
    st.booleans(),
    st.sampled_from([({}, 8 * DIM), ({"compress": "top:2"}, 10), ({"drop": 0.3}, 8 * DIM)]),
    st.sampled_from([10, 4]),
)
def test_it_is_the_max_plus_recurrence(agents, seed, overlaps, link, batch):
    graph, (options, size) = random_network(agents, seed), link
    times, expected = dict.fromkeys(graph, 0.0), [0.0]
    sizes = dict.fromkeys(graph.to_directed().edges, size)
    for _ in range(6):
        worked = after_work(graph, times, lambda i: batch / 10 * (3 if i == 1 else 1))
        times = after_round(graph, times if overlaps else worked, sizes, worked)
        expected.append(max(times.values()))
    options = options | {"parameters": {"adapt_first": not overlaps}, "slow": "1:3"}
    found = clock_of(graph, method="dgd", rounds=6, batch=batch, **options)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@given(st.integers(2, 10), st.integers(0, 999), st.booleans())
def test_a_silence_is_awaited_unless_it_is_expected(agents, seed, knows):
    graph, rounds = random_network(agents, seed), []
    speaks = np.random.default_rng(seed).random((5, agents)) < 0.4

    def rule(agent, state):
        numbers, now = agent.neighbours().numbers, speaks[len(rounds)]
        outgoing = np.zeros((*numbers.shape, DIM))
        agent.exchange(outgoing, send=now, expect=now[numbers] if knows else None)
        rounds.append(now)

    found, times = clock_of(graph, method=method_of(rule), rounds=5), dict.fromkeys(graph, 0.0)
    for now, time in zip(speaks, found[1:], strict=True):
        arcs = [(i, j) for i, j in graph.to_directed().edges if now[i] or not knows]
        times = after_round(graph, times, {(i, j): 8 * DIM * now[i] for i, j in arcs})
        assert time == pytest.approx(max(times.values()), rel=1e-12)


@given(st.integers(2, 10), st.integers(0, 999))
def test_a_sleeping_agent_neither_works_nor_is_awaited(agents, seed):
    graph, awake = (
        random_network(agents, seed),
        np.random.default_rng(seed).random((100, agents)) < 0.6,
    )
    found = clock_of(graph, method="dgd", rounds=5, participation=lambda k, _: awake[k])
    times = dict.fromkeys(graph, 0.0)
    for now, time in zip(awake, found[1:], strict=False):
        sizes = {(i, j): 8 * DIM for i, j in graph.to_directed().edges if now[i] and now[j]}
        times = after_round(graph, times, sizes, after_work(graph, times, now.item))
        assert time == pytest.approx(max(times.values()), rel=1e-12)


def test_a_tree_pays_for_each_hop_and_a_server_for_each_client():
    options = {"dim": DIM, "method": "central-gd", "monitor_every": 1, "latency": 1, "gradients": 3}
    on_path = solve(**options, graph="path", agents=5, gradient_time=10).trace["simulated_seconds"]
    # The root's neighbours may start on the next gradient while the broadcast still travels.
    assert on_path.tolist() == [7, 21, 35, 49]
    served = solve(**options, server=True, agents=4, bandwidth=8 * DIM, gradient_time=10)
    assert served.counts["simulated_seconds"] == 3 * (10 + (1 + 1) + (4 + 1))


def test_solves_and_their_inner_gradients_take_time():
    options = {"agents": 1, "dim": DIM, "mu": 0.1, "rounds": 5, "gradient_time": 2}
    for more in ({"method": "admm"}, {"method": "admm", "loss": "logistic"}, {"method": "gt-svrg"}):
        counts = solve(**options, **more).counts
        assert (
            counts["simulated_seconds"] == pytest.approx(2 * counts["epochs"]) and counts["epochs"]
        )


@pytest.mark.parametrize(
    "case",
    [
        {"method": "acc-extra"},
        {"method": "restarted-pd", "precondition": "full"},
        {"method": Selective(True), "compress": Threshold},
        {"method": "push-diging", "graph": "one-peer-exponential"},
        {"method": "admm", "loss": "logistic", "participation": 0.6, "link_failure": 0.2},
        {"method": "scaffold", "parameters": {"clients": 2}},
        {"method": "gt-saga", "graph": "matchings"},
    ],
    ids=str,
)
def test_it_changes_nothing_else_and_survives_a_resume(case):
    times = {"latency": "3ms", "bandwidth": "1Mbit", "gradient_time": "1ms"}
    plain, timed = solve(**RING | case, rounds=80), solve(**RING | case, **times, rounds=80)
    assert timed.iterates.tobytes() == plain.iterates.tobytes()
    assert timed.counts == {**plain.counts, "simulated_seconds": timed.counts["simulated_seconds"]}
    assert (
        np.diff(timed.trace["simulated_seconds"]) >= 0
    ).all() and "simulated_seconds" not in plain.trace
    solve(**RING | case, **times, rounds=13, out="o")
    resumed = solve(**RING | case, **times, rounds=80, out="o", resume=True)
    assert resumed.counts["simulated_seconds"] == timed.counts["simulated_seconds"] > 0


def test_it_is_a_budget_a_cost_and_an_aim_of_tuning(cli):
    result = solve(**RING, method="extra", latency=0.5, simulated_seconds="10s")
    assert (result.counts["rounds"], result.summary["spent_budget"]) == (20, "simulated_seconds")
    options = {name: RING[name] for name in RING.keys() - {"plot"}} | {"tol": 1e-4}
    predicted = compare(["extra"], **options, latency="2ms").table
    both = compare(["extra"], **options, latency="2ms", clock=True).table
    assert predicted.simulated_seconds.isna().all()
    assert both.predicted_seconds.item() == predicted.predicted_seconds.item()
    assert both.simulated_seconds.item() == pytest.approx(both.predicted_seconds.item())
    found = compare(
        ["proxskip"],
        **options,
        latency=[0.01, 100],
        gradient_time=1,
        tune="auto",
        trials=12,
        tune_for="simulated_seconds",
    )
    cheap, dear = found.table.itertuples()
    assert dear.rounds < cheap.rounds and dear.gradients > cheap.gradients
    assert found.plot(x="simulated_seconds") and "simulated_seconds" in repr(found)
    flags = "--agents 4 --dim 3 --mu 1 --latency 1ms,5ms --gradient-time 1ms --out o --no-plot"
    code, output = cli("compare", *flags.split())
    assert code == 0 and "latency = 0.005" in output and "simulated_seconds" in output


@pytest.mark.parametrize("kind", ["graphml", "gexf", "gml", "json", "csv"])
def test_attributes_come_through_each_format(kind):
    graph, path = random_network(7, 1), Path(f"graph.{kind}")
    options = {"method": "extra", "rounds": 5}
    if kind == "csv":
        nx.to_pandas_edgelist(graph).to_csv(path, index=False)
        options |= {"bandwidth": None, "gradient_time": 1}
    elif kind == "json":
        path.write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    else:
        getattr(nx, f"write_{kind}")(graph, path)
    # GML numbers the nodes anew, which the latest time does not notice.
    np.testing.assert_allclose(clock_of(str(path), **options), clock_of(graph, **options))


def pair(first={}, second={}, **edge):  # noqa: B006
    graph = nx.Graph([("a", "b", edge)])
    nx.set_node_attributes(graph, {"a": first, "b": second})
    return {"graph": graph, "dim": DIM, "rounds": 1, "method": "extra"}


@pytest.mark.parametrize(
    ("options", "seconds"),
    [
        (pair(distance=1000) | {"latency": "distance"}, 0.005),
        (
            pair({"lat": 0, "lon": 0}, {"Latitude": "90", "Longitude": 7})
            | {"latency": "distance"},
            0.05004,
        ),
        (pair(delay="3 ms") | {"latency": "edge:Delay"}, 0.003),
        (pair(rate=320) | {"link_bandwidth": "edge:rate"}, 1),
        (pair(rate="40B/s") | {"bandwidth": "edge:rate"}, 1),
        (pair({"n": "1kbit"}, {"n": 160}) | {"link_bandwidth": "node:n"}, 2),
        (pair({"n": 1}, {"n": 2}) | {"latency": "node:n"}, 2),
    ],
)
def test_units(options, seconds):
    assert solve(**options).counts["simulated_seconds"] == pytest.approx(seconds, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            pair(lag=1) | {"latency": "edge:delay"},
            "node a to node b has no attribute 'delay'. It has lag",
        ),
        (pair(delay=-1) | {"latency": "edge:delay"}, "the delay of the edge from node a to node b"),
        (pair(delay="3 moons") | {"latency": "edge:delay"}, "node a to node b.*3 moons"),
        (pair(rate=0) | {"link_bandwidth": "edge:rate"}, "the rate of the edge"),
        (pair({"n": 1}, {"n": "9 baud"}) | {"bandwidth": "node:n"}, "the n of node b.*9 baud"),
        (pair({"n": 1}) | {"gradient_time": "node:n"}, "node b has no attribute 'n'"),
        (
            pair({"lat": 0, "lon": 0}) | {"latency": "distance"},
            "no distance, and node b no latitude",
        ),
        (pair({"lat": 99, "lon": 0}) | {"latency": "distance"}, "latitude of node a.*degrees"),
        (pair(distance="4 miles") | {"latency": "distance"}, "must be kilometres"),
        (pair() | {"gradient_time": "edge:n"}, "node:NAME"),
        (pair() | {"latency": -1}, "--latency"),
        (pair(d=" ") | {"latency": "edge:d"}, "Its value is empty"),
        (pair() | {"latency": "delay"}, "or edge:NAME"),
        (pair(d=1) | {"latency": "edge:d", "method": "fedavg", "server": True}, "give one number"),
        (pair() | {"clock": True, "delay": 1}, "--clock cannot be combined with --delay"),
        (pair() | {"clock": True, "asynchronous": True}, "--clock cannot be combined with --async"),
        (pair() | {"simulated_seconds": 1}, "needs a clock that moves"),
        (pair() | {"until": "simulated_seconds>=1"}, "needs --clock"),
        ({"graph": "matchings", "latency": "distance"}, "random matchings"),
    ],
)
def test_bad_input_names_the_edge_or_the_node(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(**options)


def test_a_straggler_starts_the_clock_of_a_comparison():
    options = {name: RING[name] for name in RING.keys() - {"plot"}}
    table = compare(["extra"], **options, rounds=10, tol=None, gradient_time=1, slow="2:7").table
    assert table.simulated_seconds.item() == 7 * table.gradients.item()


def test_a_latency_that_looks_like_milliseconds_is_noted():
    notes = solve(**pair(d=60), latency="edge:d").summary["notes"]
    assert any("up to 60 seconds" in note for note in notes)


@pytest.mark.parametrize("text", ["5.0E-03", "0.5e+1ms", ".5e-2"])
def test_a_latency_may_have_an_exponent(text):
    found = solve(**pair(d=text) | {"rounds": 1}, latency="edge:d")
    assert found.counts["simulated_seconds"] == pytest.approx(0.005)


def test_real_networks(public_data):
    options = {"dim": DIM, "rounds": 1, "method": "extra", "latency": "distance"}
    gaia = nx.read_gml(public_data / "gaia.gml")
    found = solve(graph=public_data / "gaia.gml", link_bandwidth="edge:capacity", **options)
    slowest = max(
        5e-6 * e["distance"] + 64 * DIM / e["capacity"] for *_, e in gaia.edges(data=True)
    )
    assert found.counts["simulated_seconds"] == pytest.approx(slowest)
    # Abilene's longest link, from Los Angeles to Houston, is about 2,200 km.
    abilene = solve(graph=public_data / "Abilene.graphml", **options)
    assert abilene.counts["simulated_seconds"] == pytest.approx(0.011, rel=0.01)
    with pytest.raises(InputError, match=r"node \d+ .*no latitude"):
        solve(graph=public_data / "Interoute.gml", **options)
