"""The reference solve of large, strongly convex problems, against closed forms and scikit-learn."""

import numpy as np
import pytest
from jobs import on_ranks, run_to_end
from scipy import sparse
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from mpi_extra import load, solve
from mpi_extra.reference import optimum, preconditioner
from mpi_extra.reference.inexact_newton import RoughHessian

AGENTS = 4


@pytest.fixture
def fallbacks(monkeypatch):
    calls, newton = [], optimum.newton
    monkeypatch.setattr(optimum, "newton", lambda *a, **k: calls.append(1) or newton(*a, **k))
    return calls


def reference_of(features, targets, **more):
    return solve(data=(features, targets), agents=AGENTS, graph="ring", rounds=0, **more)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("loss", "classes", "width"), [("softmax", 5, 130), ("logistic", 2, 650)])
def test_it_finds_scikit_learns_fit(loss, classes, width, form, fallbacks):
    rng = np.random.default_rng(0)
    features, targets = rng.random((200, width)), rng.integers(classes, size=200)
    fit = LogisticRegression(C=1 / AGENTS, solver="newton-cg", fit_intercept=False, tol=1e-13)
    found = reference_of(form(features), targets, loss=loss, mu=1).minimiser
    np.testing.assert_allclose(found, fit.fit(features, targets).coef_.ravel(), atol=1e-8)
    assert not fallbacks


@pytest.mark.filterwarnings("ignore:the features are unscaled")
@pytest.mark.parametrize(
    "scales", [np.logspace(-6, 3, 620), np.full(620, 1e30)], ids=["wide", "huge"]
)
def test_double_precision_takes_over_where_single_fails(scales, fallbacks):
    rng, mu = np.random.default_rng(0), 1e-9
    plain, targets = rng.normal(size=(1000, 620)), rng.normal(size=1000)
    exact = np.linalg.solve(plain.T @ plain + np.diag(AGENTS * mu / scales**2), plain.T @ targets)
    found = reference_of(plain * scales, targets, mu=mu).minimiser
    np.testing.assert_allclose(found * scales, exact, atol=1e-9)
    assert fallbacks


def correlated_classes(rows, width, classes):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(rows, 8)) @ rng.normal(size=(8, width))
    features += 0.1 * rng.normal(size=(rows, width))
    scores = features @ rng.normal(size=(width, classes)) / width + rng.normal(size=(rows, classes))
    return features, scores.argmax(axis=1)


def test_the_second_level_saves_most_hessian_products(monkeypatch, fallbacks):
    data, product, products = correlated_classes(300, 160, 4), RoughHessian.total_product, []
    monkeypatch.setattr(RoughHessian, "total_product", lambda *a: products.append(1) or product(*a))
    found = reference_of(*data, loss="softmax", mu=0.1).minimiser
    with_both_levels = len(products)
    products.clear()
    monkeypatch.setattr(preconditioner, "_MOST_COMPONENTS", 0)
    np.testing.assert_allclose(
        reference_of(*data, loss="softmax", mu=0.1).minimiser, found, atol=1e-9
    )
    assert 3 * with_both_levels < len(products) and not fallbacks


def test_separable_classes_with_a_tiny_ridge_need_no_fallback(fallbacks):
    features, targets = correlated_classes(150, 160, 4)
    found = reference_of(features, targets, loss="softmax", mu=1e-8).minimiser.reshape(4, 160)
    scores = (features @ found.T).astype(np.longdouble)
    errors = softmax(scores, axis=1) - np.eye(4)[targets]
    np.testing.assert_allclose(errors.T @ features / (AGENTS * 1e-8), -found, atol=1e-6)
    assert not fallbacks


@pytest.mark.filterwarnings("ignore:the features are unscaled")
@pytest.mark.parametrize(
    ("rows", "width", "classes", "scale"),
    [(12, 220, 3, 1), (200, 16, 40, 1), (700, 2, 330, 1), (60, 220, 3, 1e25), (60, 220, 3, 1e-25)],
    ids=["fewer rows than components", "few features", "many classes", "huge", "tiny"],
)
def test_the_gradient_vanishes_whatever_the_shape_and_scale(rows, width, classes, scale):
    features, targets = correlated_classes(rows, width, classes)[0], np.arange(rows) % classes
    found = reference_of(scale * features, targets, loss="softmax", mu=0.1 * scale**2).minimiser
    weights = scale * found.reshape(classes, width)
    errors = softmax(features @ weights.T, axis=1) - np.eye(classes)[targets]
    np.testing.assert_allclose(errors.T @ features + AGENTS * 0.1 * weights, 0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.launches
@pytest.mark.parametrize("problem", [{"dim": 700}, {"data": "classes.npz", "loss": "softmax"}])
def test_ranks_find_the_minimiser_of_one_process(problem):
    features, targets = correlated_classes(100, 160, 4)
    np.savez("classes.npz", X=features, y=targets)
    options = {"agents": AGENTS, "graph": "ring", "mu": 0.01, "rounds": 1} | problem
    code = f"import mpi_extra; mpi_extra.solve(**{options}, out='ranks', plot=False)"
    status, output = run_to_end(on_ranks(3, "-m", "mpi4py", "-c", code))
    assert status == 0, output
    np.testing.assert_allclose(load("ranks").minimiser, solve(**options).minimiser, atol=1e-10)
