"""The compiled kernels against NumPy, on every instruction set that this processor has."""

import json
import math
import os
import subprocess
import sys
import weakref
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from stepping import started

from mpi_extra import InputError, Method, kernels, solve
from mpi_extra.kernels import skinny
from mpi_extra.kernels.formulas import either, fused
from mpi_extra.kernels.sums import row_sums
from mpi_extra.kernels.top_k import largest_changes
from mpi_extra.methods import METHODS
from mpi_extra.problems.linear import Shard, linear_block
from mpi_extra.problems.losses import LOSSES

needs_compiled = pytest.mark.skipif(not kernels.compiled, reason="the NumPy path is in use")
seeds = st.integers(0, 2**32 - 1)
# On both sides of every vector width and tile.
sizes = st.sampled_from([1, 2, 3, 7, 8, 9, 15, 16, 17, 33, 63, 64, 65, 130, 500])


def on_every_instruction_set(compute):
    """The result, which must have the same bits on all of them."""
    results = []
    for bits in (128, 256, 512):
        kernels.compiled.use_instructions(bits)
        results.append(np.array(compute()))
    assert results[0].tobytes() == results[1].tobytes() == results[2].tobytes()
    return results[0]


def in_new_process(script, choice):
    env = os.environ | {kernels.CHOICE: choice}
    return subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)


expressions = st.recursive(
    st.sampled_from(["x", "y", "z", "a", "b", "2", "0.5"]),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
    max_leaves=7,
)


@needs_compiled
@given(expressions, expressions, sizes, st.integers(1, 3), seeds)
def test_any_formula_gives_the_bits_of_numpy(first, second, width, height, seed):
    scope = {"either": either}
    exec(
        f"def plain(x, y, a: float, z, b: float):\n    w = y * {first}\n"
        f"    return w - x, w / ({second} - z), either(x, z)",
        scope,
    )
    x, y, z = np.random.default_rng(seed).normal(size=(3, height, width))
    x[x < 0], z[z < 0] = 0, 0
    values = x, y, np.float64(0.3), z, np.float64(-7)
    with np.errstate(all="ignore"):
        try:
            expected = scope["plain"](*values)
        except ZeroDivisionError:
            return
    formula = fused(scope["plain"])
    found = on_every_instruction_set(lambda: np.nan_to_num(formula(*values), nan=123.0))
    np.testing.assert_array_equal(found, np.nan_to_num(expected, nan=123.0))


def step(x, v, a: float):
    v = v + a * x
    return x - a * v, v


@needs_compiled
@given(sizes, seeds)
def test_reused_memory_holds_the_same_results(width, seed):
    x, v = np.random.default_rng(seed).normal(size=(2, 3, width))
    expected = step(x, v, 0.3)
    found = fused(step, reused=2)(x, v, 0.3)
    assert found[0] is x and found[1] is v
    np.testing.assert_array_equal(found, expected)


@needs_compiled
def test_arrays_long_enough_to_be_fetched_ahead_give_the_same_bits():
    x, v = np.random.default_rng(0).normal(size=(2, 1, 40_003))
    found = on_every_instruction_set(lambda: fused(step)(x, v, 0.3))
    np.testing.assert_array_equal(found, step(x, v, 0.3))


@pytest.mark.parametrize("name", LOSSES)
def test_many_rows_add_little_rounding_to_the_value(name):
    loss, ones = LOSSES[name](0.5), np.ones(300_001)
    block = linear_block([Shard(ones[:, None] / 3, ones)], loss, 0.0)
    one = loss.value(np.array([0.1 * (1 / 3)]), ones[:1])[0]
    assert block.total_value(np.array([0.1])) == pytest.approx(len(ones) * one, rel=1e-15, abs=0)


def test_results_that_are_kept_together_stay_as_they_are():
    formula, x = fused(step), np.arange(12.0).reshape(3, 4)
    kept = [formula(x, x, a) for a in (1.0, 2.0, 3.0)]
    np.testing.assert_array_equal(kept, [step(x, x, a) for a in (1.0, 2.0, 3.0)])


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, g: x + g * (x != 0),
        lambda x, g: x + g * np.where(x == 0, 1.0, 2.0),
        lambda x, g: x - np.mean(g),
        lambda x, g: x - g / np.max(g),
        lambda x, g: x - max(x, g),
        lambda x, g: x - g[0],
        lambda x, g: x - np.random.rand() * g,
    ],
)
def test_a_formula_that_cannot_be_traced_is_refused(formula):
    with pytest.raises(TypeError, match="fused cannot trace"):
        fused(formula)


def test_a_formula_sees_a_change_to_a_variable_from_outside():
    alpha = 1.0
    descend = fused(lambda x, g: x - alpha * g)
    alpha = 0.5
    np.testing.assert_array_equal(descend(np.ones(3), np.ones(3)), [0.5, 0.5, 0.5])


@needs_compiled
def test_unusual_arguments_go_to_numpy():
    formula, x = fused(step), np.arange(12.0).reshape(3, 4)
    for odd in [(x.T, x.T, 2), (x.astype("f4"), x, 0.5), (x, x[:1], 0.5), (x, x, x), (1.0, x, 2)]:
        np.testing.assert_array_equal(formula(*odd), step(*odd))


@needs_compiled
@pytest.mark.parametrize(
    ("formula", "reused", "message"),
    [
        (lambda x, y: (x + y, x - y), 1, "after its memory was reused"),
        (lambda x, y: (x + y, y), 0, "must be a new array"),
        (lambda x, y: x + y if x else x - y, 0, "branches on its arguments"),
    ],
)
def test_a_formula_that_would_go_wrong_is_refused(formula, reused, message):
    with pytest.raises(TypeError, match=message):
        fused(formula, reused)


@needs_compiled
def test_a_formula_with_too_many_numbers_is_refused():
    with pytest.raises(ValueError, match="a shorter formula"):
        fused(lambda x: sum(k * x for k in range(2, 60)))


@needs_compiled
@given(st.lists(st.integers(0, 13), min_size=1, max_size=4), sizes, st.booleans(), seeds)
@pytest.mark.parametrize("name", LOSSES)
def test_gradients_equal_numpys_and_ignore_their_company(name, row_counts, dim, is_sparse, seed):
    random, loss = np.random.default_rng(seed), LOSSES[name](0.5)
    rows = [random.normal(size=(h, dim)) * (random.random((h, dim)) < 0.6) for h in row_counts]
    targets = [random.choice([-1.0, 1.0], h) for h in row_counts]
    shards = [
        Shard(sparse.csr_array(A) if is_sparse else A, b)
        for A, b in zip(rows, targets, strict=True)
    ]
    x = random.normal(size=(len(row_counts), dim)) * random.choice([1, 1000])
    block = linear_block(shards, loss, 0.1)
    found = on_every_instruction_set(lambda: block.gradient(x))
    for k, (A, b) in enumerate(zip(rows, targets, strict=True)):
        expected = A.T @ loss.slope(A @ x[k], b) + 0.1 * x[k]
        np.testing.assert_allclose(found[k], expected, atol=1e-11 * np.abs(x).max())
        alone = linear_block(shards[k : k + 1], loss, 0.1).gradient(x[k : k + 1])
        assert alone.tobytes() == found[k].tobytes()
    point = x[0].repeat(2)[::2]
    value = sum(loss.value(A @ point, b).sum() for A, b in zip(rows, targets, strict=True))
    value += len(row_counts) * 0.05 * point @ point
    assert block.total_value(point) == pytest.approx(value, rel=1e-12)


def ring_product(x):
    """Metropolis weights on a ring."""
    return (x + np.roll(x, 1, axis=0) + np.roll(x, -1, axis=0)) / 3


RING = {"method": "dgd", "graph": "ring", "weights": "metropolis", "samples": 1}


@needs_compiled
@given(st.lists(sizes, min_size=1, max_size=3), seeds)
def test_vectors_of_any_widths_are_mixed(widths, seed):
    vectors = [np.random.default_rng(seed).normal(size=(5, width)) for width in widths]
    with started(**RING, agents=5, dim=2) as running:

        def mix():
            running.agent.start_mix(*vectors)
            return np.hstack(running.agent.finish_mix())

        found = on_every_instruction_set(mix)
    np.testing.assert_allclose(found, ring_product(np.hstack(vectors)), atol=1e-14)


def test_an_array_larger_than_the_cache_is_mixed():
    x = np.random.default_rng(0).normal(size=(9, 130_003))
    with started(**RING, agents=9, dim=2) as running:
        np.testing.assert_allclose(running.agent.mix(x), ring_product(x), atol=1e-14)


@pytest.mark.parametrize("form", [np.asfortranarray, lambda x: x.astype(">f4"), np.int64, np.flip])
def test_a_method_may_pass_any_real_array_and_it_is_counted(form):
    @dataclass
    class State:
        x: np.ndarray

    @dataclass(frozen=True)
    class Odd(Method):
        def start(self, agent):
            return State(agent.zeros())

        def step(self, agent, state):
            odd = form(np.arange(12.0).reshape(4, 3))
            plain = np.array(odd, float, order="C")
            np.testing.assert_allclose(agent.mix(x=odd), agent.mix(plain), rtol=1e-6)
            np.testing.assert_allclose(agent.gradient(x=odd), agent.gradient(plain), rtol=1e-6)

    counts = solve(method=Odd, agents=4, dim=3, rounds=4).counts
    assert (counts["iterations"], counts["gradients"]) == (2, 4)


def test_a_result_is_not_overwritten_while_anything_can_still_see_it():
    x = np.arange(12.0).reshape(4, 3)
    with started(**RING, agents=4, dim=3) as running:
        agent = running.agent
        agent.start_mix(x)
        listed, view = agent.finish_mix(), agent.mix(x)[1:]
        raw, weak = memoryview(agent.mix(x)), weakref.ref(agent.mix(x))
        agent.mix(x).flags.writeable = False
        for _ in range(50):
            agent.gradient(agent.mix(-x))[:] = 0
        seen = [listed[0], view, np.array(raw), ring_product(x) if weak() is None else weak()]
    for array in seen:
        np.testing.assert_allclose(array[-3:], ring_product(x)[1:])


def test_calls_out_of_turn_are_refused():
    with started(**RING, agents=4, dim=3) as running:
        with pytest.raises(InputError, match="finish_mix without start_mix"):
            running.agent.finish_mix()
        running.agent.start_mix(running.agent.zeros())
        with pytest.raises(InputError, match="start_mix twice"):
            running.agent.mix(running.agent.zeros())


EVERY_METHOD = """
import json, mpi_extra, mpi_extra.methods
for name in mpi_extra.methods.METHODS:
    r = mpi_extra.solve(method=name, agents=7, dim=70, mu=0.01, rounds=150, gradients=150)
    print(json.dumps([r.summary["kernels"], r.counts, r.solution.tolist()]))
"""


@needs_compiled
def test_both_paths_give_every_method_the_same_run():
    runs = (in_new_process(EVERY_METHOD, c).stdout.splitlines() for c in ("compiled", "numpy"))
    pairs = [tuple(map(json.loads, pair)) for pair in zip(*runs, strict=True)]
    assert len(pairs) == len(METHODS)
    for fast, plain in pairs:
        assert (fast[0][:8], plain[0], fast[1]) == ("compiled", "numpy", plain[1])
        np.testing.assert_allclose(fast[2], plain[2], atol=1e-11)


@pytest.mark.parametrize(
    ("stand_in", "reason"),
    [("None", "nothing was compiled"), ("types.SimpleNamespace(INTERFACE=0)", "another version")],
)
def test_a_missing_or_stale_build_is_named(stand_in, reason):
    script = (
        f"import sys, types; sys.modules['mpi_extra.kernels._compiled'] = {stand_in}\n"
        "from mpi_extra.cli.diagnosis import check_kernels; print(*check_kernels())"
    )
    finding = in_new_process(script, "").stdout
    assert finding.startswith("warning kernels numpy") and reason in finding
    assert reason in in_new_process(script, "compiled").stderr.splitlines()[-1]


def test_an_unknown_choice_is_refused():
    done = in_new_process("from mpi_extra.cli.main import main; exit(main(['run']))", "fast")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "must be compiled or numpy" in done.stderr


@given(st.lists(sizes, min_size=1, max_size=3), seeds)
def test_rows_are_summed(widths, seed):
    arrays = [np.random.default_rng(seed).normal(size=(3, width)) for width in widths]
    expected = [[math.fsum(array[row]) for array in arrays] for row in range(3)]
    np.testing.assert_allclose(row_sums(*arrays), expected, atol=1e-12)


AWKWARD = [0.0, -0.0, 1.0, -1.0, 5e-324, 1 + 2**-52, 1e308, math.inf, -math.inf]


@given(sizes, st.floats(0, 1), st.sampled_from([0, 0.3, 1]), st.booleans(), seeds)
def test_top_k_is_that_of_a_stable_sort(width, share_kept, share_tied, has_nan, seed):
    rng, kept = np.random.default_rng(seed), max(1, round(share_kept * width))
    x, h = rng.normal(size=(2, 4, width))
    tied = rng.random(x.shape) < share_tied
    x[tied], h[tied] = rng.choice(AWKWARD, tied.sum()), 0
    x[-1, 0] = math.nan if has_nan else x[-1, 0]
    columns = np.sort(np.argsort(-np.abs(x - h), axis=1, kind="stable")[:, :kept], axis=1)

    def found():
        return np.array(largest_changes(x, h, kept))

    expected = [columns, np.take_along_axis(x - h, columns, axis=1)]
    np.testing.assert_array_equal(
        on_every_instruction_set(found) if kernels.compiled else found(), expected
    )


@given(st.sampled_from([0, 1, 4, 7, 16, 35, 1030]), sizes, st.integers(1, 18), seeds)
def test_products_with_few_columns_equal_numpys(height, width, columns, seed):
    random = np.random.default_rng(seed)
    rows, right = random.normal(size=(height, width)), random.normal(size=(width, columns))
    run = on_every_instruction_set if kernels.compiled else lambda compute: compute()
    found = run(lambda: skinny.product(rows, right))
    np.testing.assert_allclose(found, rows @ right, rtol=0, atol=1e-11)
    for back in (
        run(lambda: skinny.transposed_product(rows, found)),
        run(lambda: skinny.product(rows.T.copy(), found)),
    ):
        np.testing.assert_allclose(back, rows.T @ found, rtol=0, atol=1e-9)
