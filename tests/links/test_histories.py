"""Under loss or compression each vector of a user's method keeps its own history."""

from dataclasses import dataclass

import numpy as np
import pytest
from dense import Ridge
from jobs import require_same_run

from mpi_extra import InputError, Method, solve

P = Ridge.random(agents=5, mu=5.0)
LINKS = [{"drop": 0.15}, {"compress": "quantize:5"}, {"delay": 1}]


@dataclass
class Tracking:
    x: np.ndarray
    tracker: np.ndarray
    gradient: np.ndarray
    k: int = 0


def tracking(mix_both):
    """Gradient tracking, in which `mix_both(agent, k, x, tracker)` does the mixing."""

    @dataclass(frozen=True)
    class Own(Method):
        def start(self, agent):
            gradient = agent.gradient(agent.x0())
            return Tracking(agent.x0(), gradient, gradient.copy())

        def step(self, agent, s):
            s.k += 1
            s.x, tracker = mix_both(agent, s.k, s.x - 0.1 / P.L * s.tracker, s.tracker)
            gradient = agent.gradient(s.x)
            s.tracker, s.gradient = tracker + gradient - s.gradient, gradient

    return Own


def many_times(agent, k, x, tracker):
    for _ in range(11):
        x = agent.mix(x)
    for _ in range(9):
        tracker = agent.mix(tracker)
    return x, tracker


def a_varying_number_of_times(agent, k, x, tracker):
    for _ in range(1 + k % 3):
        x = agent.mix(x)
    for _ in range(1 + k % 2):
        tracker = agent.mix(tracker)
    return x, tracker


def in_a_varying_order_with_keys(agent, k, x, tracker):
    vectors = {"x": x, "tracker": tracker}
    for name in sorted(vectors, reverse=k % 2 == 0):
        vectors[name] = agent.mix(vectors[name], key=name)
    return vectors["x"], vectors["tracker"]


def from_one_call_site(agent, k, x, tracker):
    return [agent.mix(vector) for vector in (x, tracker)]


def one_or_two_from_one_call_site(agent, k, x, tracker):
    if k % 2:
        return [agent.mix(vector) for vector in (x, tracker)][:2]
    return [agent.mix(vector) for vector in (x, tracker, x)][:2]


def a_varying_list(agent, k, x, tracker):
    return [agent.mix(vector) for vector in (x, tracker, x)[: 2 + k % 2]][:2]


FORMS = [many_times, a_varying_number_of_times, in_a_varying_order_with_keys, from_one_call_site]


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS, ids=str)
@pytest.mark.parametrize("mix_both", FORMS)
def test_gradient_tracking_reaches_the_minimiser(mix_both, link):
    run = solve(**P.options, **link, method=tracking(mix_both), gradients=600, tol=1e-13)
    np.testing.assert_allclose(run.iterates, np.tile(P.optimum, (P.m, 1)), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS[:2], ids=str)
@pytest.mark.parametrize("mix_both", FORMS)
def test_the_histories_survive_a_resume(mix_both, link):
    options = P.options | link | {"method": tracking(mix_both), "plot": False}
    solve(**options, gradients=20, out="whole")
    for budget in (6, 13, 20):
        solve(**options, gradients=budget, out="parts", resume=True)
    require_same_run("parts", "whole")


@pytest.mark.parametrize("mix_both", [one_or_two_from_one_call_site, a_varying_list])
def test_messages_that_cannot_be_told_apart_are_refused(mix_both):
    with pytest.raises(InputError, match="key="):
        solve(**P.options, drop=0.1, method=tracking(mix_both), gradients=20)
    assert solve(**P.options, method=tracking(mix_both), gradients=20).status == "budget"


def test_a_key_changes_nothing_on_a_perfect_link():
    keyed, plain = (
        solve(**P.options, method=tracking(mix_both), gradients=20)
        for mix_both in (in_a_varying_order_with_keys, from_one_call_site)
    )
    np.testing.assert_array_equal(keyed.iterates, plain.iterates)


def test_a_key_is_text_or_a_whole_number():
    method = tracking(lambda agent, k, x, tracker: (agent.mix(x, key=0.5), tracker))
    with pytest.raises(InputError, match="text or a whole number"):
        solve(**P.options, drop=0.1, method=method, gradients=5)
