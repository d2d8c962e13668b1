from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, special
from sklearn import datasets, linear_model, pipeline, preprocessing

from mpi_extra import InputError, solve
from mpi_extra.problems.partition import partition
from mpi_extra.problems.synthetic import paper_shards


def test_the_papers_rows_are_unit_vectors_with_one_exact_solution():
    rows, targets = map(np.concatenate, zip(*paper_shards(range(9), 20, 10, seed=3), strict=True))
    np.testing.assert_allclose(np.linalg.norm(rows, axis=1), 1)
    assert rows.min() >= 0
    np.testing.assert_allclose(rows @ np.linalg.lstsq(rows, targets)[0], targets, atol=1e-13)
    np.testing.assert_array_equal(paper_shards([4], 20, 10, seed=3)[0].features, rows[40:50])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "agents", "mu"), [(50, 10, 0), (50, 2, 0), (700, 90, 1e-8), (700, 5, 0)]
)
def test_the_reference_optimum_resolves_a_relative_gap_of_1e_12(dim, agents, mu):
    rows, targets = map(np.concatenate, zip(*paper_shards(range(agents), dim, 10, 0), strict=True))
    stacked = np.vstack([rows, np.sqrt(agents * mu) * np.eye(dim)])
    padded = np.concatenate([targets, np.zeros(dim)])
    exact = np.sum((stacked @ np.linalg.lstsq(stacked, padded)[0] - padded) ** 2) / (2 * agents)
    summary = solve(dim=dim, agents=agents, mu=mu, rounds=0).summary
    assert abs(summary["optimum"] - exact) < 1e-14 * (summary["objective"] - exact)


def test_separable_classes_have_no_optimum_and_stop_on_the_gradient():
    X = np.random.default_rng(0).normal(size=(40, 3))
    result = solve(data=(X, X[:, 0] > 0), loss="logistic", mu=0, agents=4, tol=1e-3)
    assert (result.status, result.summary["optimum"]) == ("converged", None)
    signs = np.sign(X[:, 0])

    def slope(x):
        return np.linalg.norm(X.T @ (signs * special.expit(-signs * (X @ x))))

    assert slope(result.solution) <= 1e-3 * slope(np.zeros(3))
    assert "gradient norm" in result.summary["notes"][0]


def test_an_optimal_start_converges_at_once():
    result = solve(data=(np.eye(4), np.zeros(4)), agents=2)
    assert (result.status, result.counts["rounds"]) == ("converged", 0)


@pytest.mark.parametrize("delta", [0.05, 1.0])
def test_huber_matches_scipy(delta):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(80, 4)), 20 + 5 * rng.standard_cauchy(80)
    expected = optimize.minimize(
        lambda x: special.huber(delta, X @ x - y).sum() / 5 + 0.05 * x @ x,
        np.zeros(4),
        jac=lambda x: X.T @ np.clip(X @ x - y, -delta, delta) / 5 + 0.1 * x,
        tol=1e-13,
    )
    result = solve(data=(X, y), loss="huber", huber_delta=delta, agents=5, mu=0.1, rounds=6000)
    np.testing.assert_allclose(result.solution, expected.x, atol=1e-6)
    assert result.summary["optimum"] == pytest.approx(expected.fun, rel=1e-13)


@pytest.mark.parametrize("rule", ["contiguous", "shuffle", "sorted", "dirichlet:0.05"])
def test_any_split_gives_scikit_learns_predictions(rule):
    X, y = datasets.load_iris(return_X_y=True)
    labels = np.where(y == 2, "virginica", "other")
    model = pipeline.make_pipeline(
        preprocessing.StandardScaler(),
        preprocessing.FunctionTransformer(preprocessing.add_dummy_feature),
        linear_model.LogisticRegression(
            C=1 / 7, fit_intercept=False, solver="newton-cg", tol=1e-12
        ),
    ).fit(X, labels)
    prepared = {"standardize": True, "intercept": True, "partition": rule}
    result = solve(data=(X, labels), loss="logistic", agents=7, mu=1, rounds=2500, **prepared)
    np.testing.assert_allclose(result.predict(X + 1), model.decision_function(X + 1), atol=1e-6)


def test_sparse_rows_stay_sparse_when_scaled():
    X = sparse.random_array((1500, 700), density=0.01, format="csr", random_state=1)
    y = np.random.default_rng(0).normal(size=1500)
    scaled = preprocessing.StandardScaler(with_mean=False).fit_transform(X).toarray()
    expected = linear_model.Ridge(alpha=3 * 50, fit_intercept=False).fit(scaled, y).coef_
    result = solve(data=(X, y), agents=3, mu=50, standardize=True, rounds=1200)
    assert result.summary["problem"]["sparse"]
    largest = max(np.linalg.norm(part, 2) ** 2 for part in np.array_split(scaled, 3))
    assert result.summary["L"] == pytest.approx(largest + 50, rel=1e-10)
    np.testing.assert_allclose(result.solution, expected, atol=1e-9)


@given(
    st.sampled_from(["contiguous", "shuffle", "sorted", "dirichlet:0.1"]),
    st.lists(st.floats(-5, 5), min_size=1, max_size=60),
    st.integers(1, 12),
)
def test_every_row_goes_to_exactly_one_agent(rule, targets, agents):
    parts = partition(rule, np.array(targets), agents, seed=0)
    assert len(parts) == agents
    assert sorted(np.concatenate(parts)) == list(range(len(targets)))


def test_a_column_partition_keeps_groups_whole_and_out_of_the_features():
    Path("d.csv").write_text("site,x,y\nb,1,2\na,2,1\nb,3,5\nb,1,1\n")
    problem = solve(data="d.csv", partition="column:SITE", agents=2, rounds=1).summary["problem"]
    assert (problem["feature_names"], problem["rows_per_agent"]) == (["x"], [1, 3])
    with pytest.raises(InputError, match="2 groups for 3 agents"):
        solve(data="d.csv", partition="column:site", agents=3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((np.eye(3), [1, 2]), "3 rows"),
        ((np.eye(3), [0, 1, 2]), "exactly two class labels"),
        (([[1, np.inf], [1, 2]], [0, 1]), r"row 0, column 1 \(from 0\) is inf"),
        ((np.zeros((2, 2)), [0, 1]), "no curvature"),
        ((sparse.coo_array((2, 10**12)), [0, 1]), "past the limit"),
    ],
)
def test_wrong_arrays_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        solve(data=data, loss="logistic", agents=2, mu=0)
