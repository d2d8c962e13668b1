import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import logsumexp
from sklearn.datasets import load_digits, load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.preprocessing import scale

from mpi_extra import InputError, solve
from mpi_extra.problems.linear import Shard
from mpi_extra.problems.softmax import SoftmaxBlock

FIT = {"loss": "softmax", "method": "restarted-pd", "graph": "ring", "agents": 5, "mu": 1.0}


def central(rows, labels):
    return LogisticRegression(C=1 / 5, fit_intercept=False, solver="newton-cg", tol=1e-13).fit(
        rows, labels
    )


@pytest.mark.slow
def test_digits_match_scikit_learn():
    X, y = load_digits(return_X_y=True)
    result = solve(**FIT, data=(X / 16, y), intercept=True, partition="shuffle", rounds=1000)
    expected = central(np.column_stack([X / 16, np.ones(len(X))]), y).coef_.ravel()
    np.testing.assert_allclose(result.iterates - expected, 0, atol=1e-6)
    np.testing.assert_allclose(result.minimiser, expected, atol=1e-8)


def test_text_labels_are_sorted_and_new_rows_get_a_score_for_each():
    iris = load_iris(as_frame=True)
    table = iris.data.assign(species=np.array(["c", "a", "b"])[iris.target])
    options = {"target": "species", "standardize": True, "intercept": True, "rounds": 1500}
    result = solve(**FIT, **options, data=table, test_data=table, partition="sorted")
    rows = np.column_stack([scale(iris.data), np.ones(150)])
    model = central(rows, table.species)
    assert result.summary["problem"]["classes"] == ["a", "b", "c"]
    np.testing.assert_allclose(result.solution.reshape(3, 5), model.coef_, atol=1e-6)
    np.testing.assert_allclose(result.predict(table), model.decision_function(rows), atol=1e-5)
    assert result.trace["test_accuracy"][-1] == model.score(rows, table.species)
    expected = log_loss(table.species, model.predict_proba(rows))
    assert result.trace["test_loss"][-1] == pytest.approx(expected, rel=1e-6)


@given(
    st.lists(st.integers(0, 6), min_size=1, max_size=3),
    st.integers(2, 5),
    st.booleans(),
    st.integers(0, 999),
)
def test_derivatives_and_smoothness(row_counts, classes, is_sparse, seed):
    random, form = np.random.default_rng(seed), sparse.csr_array if is_sparse else np.array
    parts = [(random.normal(size=(h, 3)), random.integers(classes, size=h)) for h in row_counts]
    shards = [Shard(form(A), b * 1.0) for A, b in parts]
    block, (x, d) = SoftmaxBlock(shards, classes, 0.1), random.normal(size=(2, 3 * classes))

    def f(x, A, b):
        z = A @ x.reshape(classes, 3).T
        return np.sum(logsumexp(z, axis=1) - z[range(len(b)), b]) + 0.05 * x @ x

    assert block.total_value(300 * x) == pytest.approx(sum(f(300 * x, *part) for part in parts))
    gradients = block.gradient(np.tile(x, (len(parts), 1)))
    for gradient, part, shard in zip(gradients, parts, shards, strict=True):
        slope = (f(x + 1e-6 * d, *part) - f(x - 1e-6 * d, *part)) / 2e-6
        assert gradient @ d == pytest.approx(slope, abs=1e-6)
        alone = SoftmaxBlock([shard], classes, 0.1)
        assert alone.gradient(x[None]).tobytes() == gradient.tobytes()
        assert np.linalg.eigvalsh(alone.total_hessian(0.1 * x))[-1] <= block.smoothness + 1e-12
    np.testing.assert_allclose(block.total_gradient(x), gradients.sum(axis=0), atol=1e-12)
    bent = (block.total_gradient(x + 1e-6 * d) - block.total_gradient(x - 1e-6 * d)) / 2e-6
    hessian = block.total_hessian(x)
    np.testing.assert_allclose(
        [block.total_hessian_product(x, d), hessian @ d], [bent] * 2, atol=1e-6
    )
    np.testing.assert_allclose(block.total_hessian_diagonal(x), np.diag(hessian))
    basis = random.normal(size=(3, 2))
    of_all_classes = np.kron(np.eye(classes), basis)
    projected = of_all_classes.T @ hessian @ of_all_classes
    np.testing.assert_allclose(block.projected_hessian(basis)(x), projected, atol=1e-4)


def test_without_a_ridge_there_is_an_optimum_but_no_one_minimiser():
    random = np.random.default_rng(0)
    data = random.normal(size=(90, 2)), random.integers(3, size=90)
    result = solve(**FIT | {"mu": 0}, data=data)
    assert (result.status, result.minimiser) == ("converged", None)
    assert result.summary["optimum"] is not None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --data"),
        ({"data": (np.eye(30), np.ones(30))}, "two or more class labels"),
        ({"data": (np.eye(30), np.arange(30) + 0.5)}, "two or more class labels"),
        ({"data": (np.eye(30), np.arange(30) % 3), "loss": "logistic"}, "such as softmax"),
        ({"data": (np.eye(30), np.arange(30) % 3), "method": "ssda"}, "least-squares loss only"),
    ],
)
def test_what_is_no_problem_of_classes_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(**FIT | options)
