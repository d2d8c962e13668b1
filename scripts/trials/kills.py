"""Kill a random rank at a random moment, resume, and compare with the unbroken run.

Usage, after `source scripts/env.sh`: python scripts/trials/kills.py [--kills 50]
Each run takes another method or link, in random order, and is killed up to five times.
Without --kills, the trial goes on until every case has had a run.
"""

import argparse
import math
import os
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from jobs import Job, on_ranks, require_same_run, run_to_end
from link_cases import CASES

from mpi_extra import load
from mpi_extra.declaration import flag
from mpi_extra.methods import COORDINATED, METHODS

RANKS, STEPS, MOST_KILLS_OF_A_RUN = 3, 2800, 5
ASYNCHRONOUS = [
    {"method": "asy-sonata", "asynchronous": True, "graph": "complete"},
    {"method": "asy-sonata", "asynchronous": True, "graph": "complete", "drop": 0.2, "slow": "1:3"},
]
USERS_CODE = Path(__file__).resolve().parents[2] / "tests/support/talking.py"
OWN_CODE_IN_THE_LINK = [
    {"method": f"{USERS_CODE}:Selective", "drop": 0.2, "delay": 2},
    {"method": "push-diging", "compress": f"{USERS_CODE}:Threshold"},
    {"method": "extra", "channel": f"{USERS_CODE}:fading", "drop": 0.3},
]
CLOCK_COORDINATOR_AND_PARTICIPATION = [
    {"method": "extra", "participation": 0.6, "latency": "1ms", "gradient_time": "2ms"},
    {"method": "choco", "compress": "qsgd:8", "noise": 0.001, "attackers": 1},
    {"method": "dsgd", "set": "optimizer=adam", "schedule": "cosine"},
    {"method": "dsgd", "graph": "one-peer-exponential"},
    {"method": "central-agd", "compress": "quantize:8", "bandwidth": "1Mbit"},
    {"method": "scaffold", "set": "clients=2"},
    {"method": "fedavg", "set": "clients=2", "server": True, "batch": 2},
]
EVERY_CASE = [
    *CASES,
    *ASYNCHRONOUS,
    *OWN_CODE_IN_THE_LINK,
    *CLOCK_COORDINATOR_AND_PARTICIPATION,
    *({"method": name} for name in (*METHODS, *COORDINATED)),
]


def command(case: dict, out: Path) -> list[object]:
    options = {"graph": "ring", "agents": 5, "dim": 12, "mu": 0.01, "gradients": STEPS}
    options |= {"checkpoint_every": 20, "resume": True, "no_plot": True, "out": out} | case
    words = [[flag(k)] if v is True else [flag(k), v] for k, v in options.items()]
    return on_ranks(RANKS, "-m", "mpi_extra.run", *(word for pair in words for word in pair))


def newest_checkpoint(out: Path) -> str:
    return max((file.name for file in out.glob("checkpoints/*.npz")), default="")


def kill_once(case: dict, out: Path, rng: random.Random, moment: str) -> float | None:
    """The seconds from the kill to the job's end; None if the job finished first."""
    last = newest_checkpoint(out)
    with Job(command(case, out)) as job:
        # Only rank 0 can leave a checkpoint half written, so it is aimed at more often then.
        rank = rng.choice([0] * (RANKS if moment == "checkpoint" else 0) + list(range(RANKS)))

        def until(condition) -> None:
            job.wait_until(lambda: job.process.poll() is not None or condition())

        while rank not in (ranks := job.processes()).values() and job.process.poll() is None:
            time.sleep(0.02)
        if moment == "start-up":
            time.sleep(rng.uniform(0, 0.8))
        else:
            until(lambda: newest_checkpoint(out) != last)
            time.sleep(rng.uniform(0, 0.03))
        if moment == "checkpoint":
            until(lambda: any(out.glob("checkpoints/.*.partial")))
        for pid in (pid for pid, its_rank in ranks.items() if its_rank == rank):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        killed = time.monotonic()
        code = job.finish(60)
        assert "error:" not in job.output or code == 3, job.output
        return time.monotonic() - killed if code not in (0, 3) else None


def finish_and_compare(case: dict, out: Path) -> None:
    if case.get("asynchronous"):
        # No two such runs agree, but one whose checkpoint had lost a message would miss x*.
        code, output = run_to_end(command(case | {"gradients": 50 * STEPS, "tol": 1e-12}, out))
        assert code == 0 and load(out).status == "converged", output
        return
    code, output = run_to_end(command(case, out))
    assert code in (0, 3), output
    unbroken = out.with_name(f"{out.name}-unbroken")
    assert run_to_end(command(case | {"checkpoint_every": 0}, unbroken))[0] == code
    require_same_run(out, unbroken)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=math.inf)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = random.Random(arguments.seed)
    cases = rng.sample(EVERY_CASE, len(EVERY_CASE))
    most_runs = len(cases) if arguments.kills == math.inf else math.inf
    delays, tally = [], Counter()
    with tempfile.TemporaryDirectory() as scratch:
        while len(delays) < arguments.kills and tally["runs"] < most_runs:
            case, out = cases[tally["runs"] % len(cases)], Path(scratch, str(tally["runs"]))
            for _ in range(min(MOST_KILLS_OF_A_RUN, arguments.kills - len(delays))):
                moment = ("checkpoint", "loop", "start-up", "loop", "loop")[len(delays) % 5]
                if (delay := kill_once(case, out, rng, moment)) is None:
                    break
                delays.append(delay)
                tally["half written"] += any(out.glob("checkpoints/.*.partial"))
            finish_and_compare(case, out)
            tally["runs"] += 1
            print(f"{len(delays)} kills: {case} resumed well", flush=True)
    print(
        f"{len(delays)} kills in {tally['runs']} runs, {tally['half written']} with a checkpoint "
        "half written: no hang, no stray process, every synchronous resume equal; the slowest "
        f"job ended in {max(delays):.1f} s"
    )


if __name__ == "__main__":
    main()
