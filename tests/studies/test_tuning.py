"""--tune auto: the same trials for all, a choice on record, and never worse than the defaults."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jobs import on_ranks, run_to_end
from stepping import Pair

from mpi_extra import AUTO, InputError, Method, Objective, compare, load, solve
from mpi_extra.methods import METHODS
from mpi_extra.options import MethodOptions
from mpi_extra.studies import tuning
from mpi_extra.studies.search_space import search_space

SMALL = {"agents": 5, "graph": "ring", "dim": 6, "samples": 3, "mu": 0.01}
TUNED = SMALL | {"tune": "auto", "trials": 8, "tol": 1e-6, "rounds": 3000}


def descent(**members):
    @dataclass(frozen=True)
    class Descent(Method):
        alpha: float = AUTO

        def configure(self, c):
            return self.filled(alpha=0.02 / c.L)

        def start(self, agent):
            return Pair(agent.x0(), agent.zeros())

        def step(self, agent, s):
            s.x = agent.mix(s.x - self.alpha * agent.gradient(s.x))

    for name, value in members.items():
        setattr(Descent, name, value)
    return Descent


def quadratic(agent, agents):
    h = np.array([1.0, 0.1])
    return Objective(lambda x: h @ (x - 1) ** 2 / 2, lambda x: h * (x - 1), dim=2, L=1, mu=0.1)


def trials_in(folder):
    return [json.loads(file.read_text())["trials"] for file in Path(folder).glob("searches/*")]


def test_it_finds_the_best_step_of_gradient_descent():
    """That is 2/(L + mu), which contracts the gap by ((L - mu)/(L + mu))^2."""
    method = descent(tunable={"alpha": (0.01, 10, "1/L")})
    (row,) = compare(
        [method], problem=quadratic, agents=2, tune="auto", tol=1e-10
    ).table.itertuples()
    assert row.rounds <= 1.3 * np.log(1e-10) / (2 * np.log(0.9 / 1.1))
    assert row.tuned_parameters.startswith("alpha=1.") and row.tuning_trials == 30


@pytest.mark.slow
@settings(max_examples=6)
@given(st.sampled_from(["extra", "apapc", "admm", "proxskip"]), st.integers(0, 99))
def test_the_choice_is_never_worse_than_the_defaults_and_can_be_repeated(method, seed):
    seeds = [seed, seed + 1]
    found = compare([method], **TUNED, seeds=seeds)
    (row,) = found.table.itertuples()
    untuned = compare([method], **SMALL, tol=1e-6, rounds=3000, seeds=seeds)
    assert row.rounds <= untuned.table.rounds.fillna(np.inf)[0]
    assert "this table is untuned" in untuned.notes[-1] and "had 8 trials" in found.notes[-1]
    chosen = dict(pair.split("=") for pair in row.tuned_parameters.split() if "=" in pair)
    stop = {"tol": 1e-6, "monitor_every": "fine"}
    again = solve(**SMALL, **stop, method=method, parameters=chosen, seed=seed)
    assert again.counts == found.results[method, row.setting, seed].counts


def test_all_get_the_same_trials_and_a_trial_that_cannot_win_stops_early():
    table = compare(["extra", "nids", "restarted-pd"], **TUNED, out="c", plot=False).table
    assert {*table.tuning} == {"auto"} and {*table.tuning_trials} == {8}
    assert sorted(table.tuning_rounds) == sorted(
        sum(t["rounds"] for t in s) for s in trials_in("c")
    )
    stopped = 0
    for trials in trials_in("c"):
        best = 3000
        for trial in trials:
            assert trial["rounds"] <= 1.03 * best + 1
            stopped += trial["outcome"] == "stopped early"
            best = min(best, trial["rounds"]) if trial["outcome"] == "finished" else best
    assert stopped >= 6


def test_an_interrupted_search_ends_as_an_unbroken_one(monkeypatch):
    whole = compare(["apapc"], **TUNED, out="whole", plot=False)
    runs, run = [], tuning.run

    def run_only_four(*args, **kwargs):
        if len(runs) == 4:
            raise KeyboardInterrupt
        return runs.append(1) or run(*args, **kwargs)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(tuning, "run", run_only_four)
        compare(["apapc"], **TUNED, out="parts", plot=False)
    assert len(trials_in("parts")[0]) == 4
    resumed = compare(["apapc"], **TUNED, out="parts", plot=False)
    tried = [[t["parameters"] for t in trials_in(folder)[0]] for folder in ("whole", "parts")]
    assert tried[0] == tried[1] and resumed.table.rounds[0] == whole.table.rounds[0]


def test_what_is_set_or_tied_by_a_preset_is_left_alone():
    methods = ["apapc@mu=0.02", "extra@preset=published", "nids@alpha=1/L"]
    apapc, extra, nids = compare(methods, **TUNED).table.itertuples()
    assert "mu=" not in apapc.tuned_parameters and apapc.told_mu == 0.02
    assert "beta=" not in extra.tuned_parameters and nids.tuning == "none"


def test_a_method_that_needs_a_positive_mu_is_given_one():
    options = TUNED | {"mu": 0, "samples": 6}
    assert compare(["apapc"], **options).table.told_mu[0] > 0


def test_at_a_fixed_budget_it_tunes_for_a_measure():
    options = TUNED | {"tol": None, "rounds": 60, "trials": 12}
    plain = compare(["dgd"], **SMALL, tol=None, rounds=60).table
    assert compare(["dgd"], **options).table.final_gap[0] < plain.final_gap[0]
    agreeing = compare(["dgd"], **options, tune_for="consensus_error").table
    assert agreeing.final_consensus_error[0] < plain.final_consensus_error[0] / 10


@pytest.mark.slow
def test_another_cost_gives_another_choice():
    by_rounds, by_gradients = (
        compare(["proxskip"], **TUNED | {"trials": 16}, tune_for=cost).table
        for cost in ("rounds", "gradients")
    )
    assert by_rounds.rounds[0] < by_gradients.rounds[0]
    assert by_gradients.gradients[0] < by_rounds.gradients[0]


def test_a_grid_records_its_cost_too():
    table = compare(["extra"], **SMALL, tune=[0.5, 1], tol=1e-6).table
    each = (compare(["extra"], **SMALL, step_scale=x, tol=1e-6).table.rounds[0] for x in (0.5, 1))
    assert (table.tuning[0], table.tuning_trials[0]) == ("grid", 2)
    assert table.tuning_rounds[0] == sum(each)


@pytest.mark.parametrize("method", METHODS)
def test_every_built_in_method_declares_what_to_search(method):
    assert 1 <= len(search_space(MethodOptions(method=method))) <= 3


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"methods": ["extra", descent(tunable={"alpha": (2, 1)})]}, "0 < low < high"),
        ({"methods": ["extra", descent(tunable={"alpha": (0, 1)})]}, "0 < low < high"),
        ({"methods": ["extra", descent(tunable={"alpha": ("0.1/L", "1/L")})]}, "with a unit"),
        ({"methods": ["extra", descent(tunable={"alpha": (1, 2, "1/M")})]}, "alpha.. is no good"),
        ({"methods": ["extra", descent(tunable={"alpah": (1, 2)})]}, "Did you mean 'alpha'"),
        ({"methods": ["extra", descent(tunable=["alpha"])]}, "must be a dict"),
        ({"tune": ["auto", 2]}, "but not both"),
        ({"tune": [1, 2]}, "--trials applies to --tune auto"),
        ({"tune_for": "distance"}, "is no cost"),
        ({"tune_for": "bytes", "tol": None}, "there is nothing to reach"),
        ({"tune_for": "test_loss", "tol": None}, "needs --test-data"),
    ],
)
def test_a_bad_range_or_measure_is_refused_before_anything_runs(more, cause):
    with pytest.raises(InputError, match=cause):
        compare(**TUNED | more, out="c")
    assert not Path("c/cells").exists() and not Path("c/searches").exists()


@pytest.mark.slow
def test_workers_and_shards_make_the_same_choices():
    options = TUNED | {"methods": ["extra", "apapc", "nids"], "seeds": "0-1", "plot": False}
    alone = compare(**options).table
    together = compare(**options, jobs=2).table
    with pytest.warns(UserWarning, match="pending"):
        compare(**options, out="c", shard="0/2")
    sharded = compare(**options, out="c", shard="1/2").table
    for table in (together, sharded):
        assert list(table.tuned_parameters) == list(alone.tuned_parameters)
        assert list(table.rounds) == list(alone.rounds)


@pytest.mark.slow
@pytest.mark.launches
def test_ranks_share_the_search_and_the_reference_solve():
    options = TUNED | {"agents": 6, "trials": 5, "plot": False}
    code = f"import mpi_extra; mpi_extra.compare(['extra', 'admm'], **{options}, out='ranks')"
    status, output = run_to_end(on_ranks(3, "-m", "mpi4py", "-c", code))
    assert status == 0, output
    alone, columns = compare(["extra", "admm"], **options), ["rounds", "tuned_parameters"]
    assert load("ranks").table[columns].equals(alone.table[columns])
    assert len(list(Path("ranks/references").iterdir())) == 1


def test_it_says_when_there_is_nothing_left_to_search():
    with pytest.warns(UserWarning, match="nothing to search for nids"):
        found = compare(["nids", "apapc"], **TUNED, parameters={"alpha": "1/L"})
    assert list(found.table.tuning) == ["none", "auto"]


def test_gaps_that_are_rounding_do_not_decide():
    found = compare(["nids"], **TUNED | {"mu": 0.5, "tol": None, "rounds": 150})
    plain = solve(**SMALL | {"mu": 0.5}, method="nids", rounds=150).summary
    assert plain["relative_gap"] < 1e-15
    assert found.table.final_consensus_error[0] <= plain["consensus_error"]
