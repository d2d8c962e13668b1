"""LEAF's JSON, as one file and as the folders that its scripts write."""

import json
from pathlib import Path

import numpy as np
import pytest

from mpi_extra import InputError, solve

RANDOM = np.random.default_rng(0)
USERS = {f"f{k}_1": (RANDOM.normal(size=(4 + k, 3)), np.arange(4 + k) % 3) for k in range(5)}
RUN = {"loss": "softmax", "mu": 1, "method": "fedavg", "server": True, "rounds": 6}


def write(path, users, /, **more):
    data = {user: {"x": USERS[user][0].tolist(), "y": USERS[user][1].tolist()} for user in users}
    content = {"users": users, "num_samples": [len(data[u]["y"]) for u in users], "user_data": data}
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(json.dumps(content | more))
    return path


def test_each_user_is_an_agent_in_a_file_or_a_folder():
    users, shards = list(USERS), list(USERS.values())
    write("train/all_data_2.json", users[:2])
    write("train/all_data_10.json", users[2:])
    expected = solve(data=shards, test_data=shards, **RUN)
    for source in (write("all.json", users), "train"):
        result = solve(data=source, test_data=source, **RUN)
        assert result.summary["agents"] == 5
        assert result.solution.tobytes() == expected.solution.tobytes()
        assert result.summary["measures"] == expected.summary["measures"]


def test_the_test_data_may_be_other_users():
    users, shards = list(USERS), list(USERS.values())
    result = solve(data=write("train.json", users[:3]), test_data=write("t.json", users[3:]), **RUN)
    pooled = tuple(map(np.concatenate, zip(*shards[3:], strict=True)))
    expected = solve(data=shards[:3], test_data=pooled, **RUN)
    assert result.summary["measures"] == pytest.approx(expected.summary["measures"])


def test_a_wrong_num_samples_is_noted():
    result = solve(data=write("a.json", list(USERS), num_samples=[1] * 5), **RUN)
    assert any("num_samples" in note for note in result.summary["notes"])


def test_faults_are_named():
    users = list(USERS)
    write("twice/a.json", users[:3])
    write("twice/b.json", users[2:])
    Path("empty").mkdir()
    text = {"u": {"x": ["to be or"], "y": ["n"]}}
    for options, cause in (
        ({"data": "twice"}, "hold the users f2_1"),
        ({"data": "empty"}, "no JSON file"),
        ({"data": write("a.json", users), "agents": 4}, "5 shards, but there are 4 agents"),
        ({"data": write("b.json", users, user_data={"u": {}})}, "users and user_data differ"),
        ({"data": write("c.json", [], users=["u"], user_data=text)}, "must be real numbers"),
    ):
        with pytest.raises(InputError, match=cause):
            solve(**options, **RUN)
