"""preset=published against dense transcriptions of each source, on a W that is not lazy."""

import warnings
from math import sqrt

import dense
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stepping import counts_of, started, step

from mpi_extra import InputError, compare, solve
from mpi_extra.methods import ALIASES, METHODS

STEPS = 25


def problem(seed=0, graph=None):
    """With plain Metropolis weights, and a start that differs among the agents."""
    p = dense.Ridge.random(seed, agents=8)
    if graph is not None:
        p = dense.Ridge(p.A, p.b, graph, p.mu)
    p.W = 2 * p.W - np.eye(p.m)
    p.G = np.eye(p.m) - p.W
    p.gap = 1 - np.linalg.svd(p.W, compute_uv=False)[1]
    p.x0 = np.random.default_rng(seed).normal(size=(p.m, p.n))
    p.adjacency = nx.to_numpy_array(p.graph, nodelist=range(p.m))
    return p


def iterates(p, method, x0=None, options=(), **parameters):
    chosen = p.options | {"weights": p.W, "x0": x0, "method": method} | dict(options)
    with started(**chosen, parameters={"preset": "published", **parameters}) as running:
        return step(running, STEPS)


def require_equal(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def shi_extra(p, alpha):
    before, x = p.x0, p.W @ p.x0 - alpha * p.g(p.x0)
    for _ in range(STEPS - 1):
        mixed = x + p.W @ x - (before + p.W @ before) / 2
        before, x = x, mixed - alpha * (p.g(x) - p.g(before))
    return x


@given(st.integers(0, 999), st.floats(0.05, 0.6))
def test_alpha_alone_gives_the_recurrence_of_shi_et_al(seed, share):
    p = problem(seed)
    require_equal(iterates(p, "extra", p.x0, alpha=share / p.L), shi_extra(p, share / p.L))


def test_a_scaled_step_keeps_that_recurrence():
    p = problem()
    require_equal(iterates(p, "extra", p.x0, {"step_scale": 0.3}), shi_extra(p, 0.3 / p.L))


@given(st.integers(0, 999), st.floats(0.1, 10))
def test_admm_is_that_of_shi_et_al_on_the_unweighted_graph(seed, c):
    p = problem(seed)
    D, x, multiplier = np.diag(p.adjacency.sum(axis=1)), p.x0, p.zeros()
    for _ in range(STEPS):
        x = dense.solved(p, c * (D + p.adjacency) @ x - multiplier, 2 * c * np.diag(D))
        multiplier = multiplier + c * (D - p.adjacency) @ x
    require_equal(iterates(p, "admm", p.x0, penalty=c), x)


@given(st.integers(0, 999), st.floats(0.1, 10), st.floats(0.1, 0.95))
def test_relaxed_admm_has_unweighted_edges(seed, rho, a):
    p = problem(seed)
    z = np.zeros((p.m, p.m, p.n))
    for _ in range(STEPS):
        x = dense.solved(p, np.einsum("ij,ijk->ik", p.adjacency, z), rho * p.adjacency.sum(axis=1))
        z = (1 - a) * z + a * (2 * rho * x[:, None] - z).transpose(1, 0, 2)
    require_equal(iterates(p, "relaxed-admm", penalty=rho, relaxation=a), x)


@given(st.integers(0, 999))
def test_ssda_takes_its_step_and_momentum_from_the_whole_spectrum(seed):
    p = problem(seed)
    eta, kappa = p.mu / np.linalg.norm(p.G, 2), p.L / p.mu * dense.chi(p)
    require_equal(iterates(p, "ssda"), dense.dual_ascent(p, STEPS, p.G, eta, kappa))


@pytest.mark.parametrize("kept", [None, 2])
def test_choco_mixes_with_the_old_estimate(kept):
    p = problem()
    x = h = np.tile(p.x0[0], (p.m, 1))
    for _ in range(STEPS):
        x = x - 0.01 * p.g(x) - 0.3 * p.G @ h
        q = x - h
        if kept:
            is_top = np.abs(q) >= np.sort(np.abs(q), axis=1)[:, [-kept]]
            q = np.where(is_top, q, 0)
        h = h + q
    link = {"compress": f"top:{kept}"} if kept else {}
    require_equal(iterates(p, "choco", p.x0[0], link, alpha=0.01, gamma=0.3), x)


@pytest.mark.parametrize(("rule", "index_bytes"), [("top:2", 1), ("random:2", 0)])
def test_published_choco_sends_and_counts_doubles(rule, index_bytes):
    options = problem().options | {"method": "choco", "compress": rule, "rounds": 3}
    for preset, value_bytes in (("default", 4), ("published", 8)):
        run = solve(**options, parameters={"preset": preset})
        assert run.counts["bytes"] == run.counts["messages"] * 2 * (value_bytes + index_bytes)
        assert ("at full precision" in run.summary["links"]) == (preset == "published")


def tian_asy_sonata(p, R, C, alpha):
    """One agent wakes at a time, in turn. What it sends arrives when the next turn begins."""
    x, z = p.x0.copy(), p.g(p.x0)
    v, total, taken = p.zeros(), p.zeros(), np.zeros((p.m, p.m, p.n))
    for _ in range(STEPS):
        arrived_v, arrived_total = v.copy(), total.copy()
        for i in range(p.m):
            old_gradient, v[i] = p.g(x)[i], x[i] - alpha * z[i]
            x[i] = R[i, i] * v[i]
            for j in set(np.flatnonzero(R[i])) - {i}:
                x[i] += R[i, j] * arrived_v[j]
                z[i] += C[i, j] * (arrived_total[j] - taken[i, j])
                taken[i, j] = arrived_total[j]
            z[i] += p.g(x)[i] - old_gradient
            total[i] += z[i]
            z[i] *= C[i, i]
    return x


def irregular_digraph(seed, agents):
    """Its row-stochastic and column-stochastic matrices."""
    arcs, own = np.random.default_rng(seed).random((agents, agents)) < 0.2, np.eye(agents)
    hears = np.minimum(arcs + own + np.roll(own, 1, axis=1), 1)
    return hears / hears.sum(axis=1, keepdims=True), hears / hears.sum(axis=0)


@given(st.integers(0, 999), st.floats(0.05, 1))
def test_asy_sonata_is_that_of_tian_et_al_on_a_digraph(seed, share):
    p = problem(seed)
    R, C = irregular_digraph(seed, p.m)
    network = {"weights": R, "graph": None, "directed": True}
    found = iterates(p, "asy-sonata", p.x0, network, alpha=share / p.L)
    require_equal(found, tian_asy_sonata(p, R, C, share / p.L))


@pytest.mark.parametrize("link", [{}, {"drop": 0.3, "delay": 2}, {"participation": 0.7}])
def test_published_asy_sonata_reaches_the_minimiser_on_imperfect_links(link):
    p = problem()
    options = p.options | link | {"method": "asy-sonata", "x0": p.x0, "rounds": 20_000}
    run = solve(**options, parameters={"preset": "published", "alpha": "0.5/L"}, tol=1e-12)
    assert run.status == "converged"
    np.testing.assert_allclose(run.iterates - run.minimiser, 0, atol=1e-4)


@given(st.integers(0, 999), st.sampled_from([0, 0.5]))
def test_gradient_push_mixes_first_on_a_digraph(seed, decay):
    p = problem(seed)
    (_, C), u, y = irregular_digraph(seed, p.m), p.x0, np.ones((p.m, 1))
    for k in range(1, STEPS + 1):
        w, y = C @ u, C @ y
        u = w - 0.1 / p.L / k**decay * p.g(w / y)
    network = {"weights": C, "graph": None, "directed": True}
    require_equal(iterates(p, "gradient-push", p.x0, network, decay=decay), w / y)


@pytest.mark.parametrize("graph", [None, nx.cycle_graph(8)], ids=["irregular", "ring"])
def test_opapc_reports_x(graph):
    p = problem(graph=graph)
    require_equal(iterates(p, "opapc"), dense.opapc_x_and_xf(p, STEPS)[0])


def test_dsgt_adapts_and_then_combines_both_vectors():
    p = problem()
    x, s = p.x0, p.g(p.x0)
    for _ in range(STEPS):
        new = p.W @ (x - 0.01 * s)
        x, s = new, p.W @ (s + p.g(new) - p.g(x))
    require_equal(iterates(p, "dsgt", p.x0, {"batch": "full"}, alpha=0.01), x)
    require_equal(iterates(p, "diging", p.x0, alpha=0.01, adapt_first=True), x)
    counts = solve(**p.options, method="dsgt", parameters={"preset": "published"}, rounds=10).counts
    assert (counts["rounds"], counts["gradients"]) == (9, 5)


def test_dgd_can_adapt_first():
    p = problem()
    x = p.x0
    for _ in range(STEPS):
        x = p.W @ (x - 0.01 * p.g(x))
    require_equal(iterates(p, "dgd", p.x0, alpha=0.01, adapt_first=True), x)


@pytest.mark.parametrize("method", ["nids", "d2"])
def test_nids_takes_the_papers_c(method):
    p, alpha, c = problem(), 0.02, 35.0
    before, x = p.x0, p.x0 - alpha * p.g(p.x0)
    for _ in range(STEPS - 1):
        corrected = 2 * x - before - alpha * (p.g(x) - p.g(before))
        before, x = x, corrected - c * alpha * p.G @ corrected
    require_equal(iterates(p, method, p.x0, {"batch": "full"}, alpha=alpha, c=c), x)


def test_acc_gt_mixes_its_tracker_by_the_matrix_of_the_same_round():
    p, q = problem(0), problem(1)
    matrices, alpha = [p.W, q.W], 0.1 / p.L
    theta = sqrt(p.mu * alpha) / 2
    x, z, s, last, r = p.zeros(), p.zeros(), p.zeros(), p.zeros(), p.mu * alpha / theta
    for k in range(STEPS):
        W, y = matrices[k % 2], theta * z + (1 - theta) * x
        s, last = W @ s + p.g(y) - last, p.g(y)
        z = (W @ (r * y + z) - alpha / theta * s) / (1 + r)
        x = theta * z + (1 - theta) * W @ x
    require_equal(iterates(p, "acc-gt", options={"weights": matrices, "graph": None}), x)


SAME_RULE = ("acc-dngd", "dgd", "gradient-tracking", "nids", "apapc", "mudag", "lead")
SAME_RULE += ("push-pull", "push-diging", "msda")


@pytest.mark.parametrize("graph", [None, nx.cycle_graph(8)], ids=["irregular", "ring"])
@pytest.mark.parametrize("method", SAME_RULE)
def test_the_other_rules_run_on_w_as_given(method, graph):
    p = problem(graph=graph)
    assert np.linalg.eigvalsh(p.W)[0] < 0
    require_equal(iterates(p, method), getattr(dense, method.replace("-", "_"))(p, STEPS))


def test_proxskip_follows_its_rule_on_the_rounds_that_it_takes():
    p, alpha, chance = problem(), 0.02, 0.4
    options = p.options | {"weights": p.W, "x0": p.x0, "method": "proxskip"}
    x, h, rounds = p.x0, p.zeros(), 0
    parameters = {"preset": "published", "alpha": alpha, "p": chance}
    with started(**options, parameters=parameters) as running:
        for _ in range(STEPS):
            found = step(running)
            x = z = x - alpha * (p.g(x) - h)
            if counts_of(running).rounds > rounds:
                x, rounds = p.W @ z, rounds + 1
            h = h + chance / alpha * (x - z)
    assert 0 < rounds < STEPS
    require_equal(found, x)


def test_ada_takes_nesterov_steps_within_the_dual_ascent():
    p, inner = problem(), 5
    roots = np.sqrt(p.L / p.mu * np.array([1, dense.chi(p)]))
    inside, outside = (roots - 1) / (roots + 1)
    x = z = u = p.zeros()
    for _ in range(STEPS // inner):
        y = x
        for _ in range(inner):
            new = y - (p.g(y) - z) / p.L
            x, y = new, new + inside * (new - x)
        new = z - p.mu / np.linalg.norm(p.G, 2) * p.G @ x
        z, u = new + outside * (new - u), new
    require_equal(iterates(p, "ada", T_k=inner), x)


@pytest.mark.parametrize(("method", "says"), [("d2", True), ("nids", False), ("lead", True)])
def test_a_known_departure_from_a_source_is_noted(method, says):
    for preset in ("published", "default"):
        run = solve(**problem().options, method=method, parameters={"preset": preset}, rounds=1)
        is_noted = "may differ from its paper" in str(run.summary["notes"])
        assert is_noted == (says and preset == "published")


def test_proxskip_takes_mu_as_it_is():
    options = {"method": "proxskip", "agents": 5, "dim": 4, "mu": 1e-5, "rounds": 1}
    s = solve(**options, gradients=5, parameters={"preset": "published"}).summary
    assert s["parameters"]["p"] == pytest.approx(sqrt(s["mu"] / s["L"] / (1 - s["sigma2"])))


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted({*METHODS, *ALIASES} - {"restarted-pd"}))
def test_every_method_with_a_paper_has_the_preset_and_resumes(method):
    p = problem(graph=nx.cycle_graph(8))
    options = p.options | {"method": method, "weights": p.W, "plot": False, "step_scale": 0.3}
    options |= {"parameters": {"preset": "published"}, "rounds": 500}
    with warnings.catch_warnings(action="ignore"):
        whole = solve(**options, gradients=20)
        solve(**options, gradients=7, out="o")
        resumed = solve(**options, gradients=20, out="o", resume=True)
    assert "made lazy" not in whole.summary["network"]["weights"]
    assert resumed.iterates.tobytes() == whole.iterates.tobytes()


def test_lazy_never_keeps_w_and_warns_only_of_a_step_that_may_be_unstable():
    p = problem(graph=nx.cycle_graph(8))
    options = p.options | {"method": "extra", "weights": p.W, "rounds": STEPS, "x0": p.x0}
    assert "made lazy" in solve(**options).summary["network"]["weights"]
    with pytest.warns(UserWarning, match=r"eigenvalue of -0.333.*may be unstable"):
        require_equal(solve(**options, lazy="never").iterates, shi_extra(p, 1 / p.L))
    short = solve(**options, parameters={"preset": "published", "alpha": "0.5/L"})
    assert short.summary["warnings"] == []
    notes = solve(**p.options, lazy="never", rounds=1).summary["notes"]
    assert "--lazy never has no effect, since acc-extra keeps this W anyway." in notes


def test_published_admm_says_that_it_leaves_weights_out_and_needs_a_fixed_graph():
    options = {"method": "admm", "parameters": {"preset": "published"}, "agents": 6, "dim": 3}
    notes = solve(**options, weights="metropolis", rounds=1).summary["notes"]
    assert any("not their weights" in note for note in notes)
    with pytest.raises(InputError, match="needs a fixed, undirected graph"):
        solve(**options, graph="ring+star", rounds=1)


def test_a_wrong_preset_is_refused_before_any_cell(tmp_path):
    with pytest.raises(InputError, match=r"unknown preset 'publish'.*'published'"):
        compare(["extra", "nids@preset=publish"], agents=4, dim=3, out="c")
    assert not (tmp_path / "c/cells").exists()


def test_the_methods_command_lists_and_describes(cli):
    code, listed = cli("methods")
    assert code == 0 and all(f"\n{name} " in f"\n{listed}" for name in (*METHODS, *ALIASES))
    assert "arXiv:1702.08704" in listed
    code, text = cli("methods", *METHODS, *ALIASES)
    assert code == 0 and "worked out by configure" not in text
    runs_with, _, refuses = cli("methods", "lead")[1].partition("runs with")[2].partition("refuses")
    assert "--compress quantize:4" in runs_with and "top:K" in refuses
    assert cli("methods", "nid") == (2, cli("run", "--method", "nid")[1])
