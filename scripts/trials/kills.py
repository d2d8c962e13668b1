"""Kill a random rank at a random moment, resume, and compare with the unbroken run.

Usage, after `source scripts/env.sh`: python scripts/trials/kills.py [--kills 50]
"""

import argparse
import os
import random
import signal
import tempfile
import time
from pathlib import Path

from jobs import Job, on_ranks, require_same_run, run_to_end

from mpi_extra import load

RANKS = 4


def command(out: Path) -> list[object]:
    sizes = ["--graph", "ring", "--dim", 400, "--rounds", 3000, "--checkpoint-every", 100]
    return on_ranks(RANKS, "-m", "mpi_extra.run", *sizes, "--no-plot", "--resume", "--out", out)


def kill_once(out: Path, dice: random.Random, moment: str, loop_seconds: float) -> float | None:
    """The seconds from the kill to the job's end; None if the job was too quick to be hit."""
    with Job(command(out)) as job:
        job.wait_until(lambda: len(set(job.processes().values()) - {None}) == RANKS)
        # Only rank 0 can leave a checkpoint half written, so it is aimed at more often then.
        rank = dice.choice([0] * (RANKS if moment == "checkpoint" else 0) + list(range(RANKS)))
        victim = job.pid_of(rank)
        if moment == "start-up":
            time.sleep(dice.uniform(0, 1))
        else:
            job.wait_until((out / "trace.csv").exists)
            time.sleep(dice.uniform(0, 0.7 * loop_seconds))
        while moment == "checkpoint" and not any(out.glob("checkpoints/.*.partial")):
            if job.process.poll() is not None:
                return None
        try:
            os.kill(victim, signal.SIGKILL)
        except ProcessLookupError:
            return None
        killed = time.monotonic()
        return time.monotonic() - killed if job.finish(60) != 0 else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    dice = random.Random(arguments.seed)
    with tempfile.TemporaryDirectory() as scratch:
        unbroken = Path(scratch, "unbroken")
        code, output = run_to_end(command(unbroken))
        assert code == 0, output
        summary = load(unbroken).summary
        loop_seconds = summary["seconds"] + summary["monitor"]["seconds"]
        delays, half_written = [], 0
        for attempt in range(3 * arguments.kills + 3):
            out = Path(scratch, str(attempt))
            moment = ("checkpoint", "loop", "start-up", "loop", "checkpoint")[len(delays) % 5]
            delay = kill_once(out, dice, moment, loop_seconds)
            if delay is None:
                continue
            half_written += any(out.glob("checkpoints/.*.partial"))
            code, output = run_to_end(command(out))
            assert code == 0, output
            require_same_run(out, unbroken)
            delays.append(delay)
            print(
                f"kill {len(delays)} in the {moment}: ended in {delay:.1f} s; resume equal",
                flush=True,
            )
            if len(delays) == arguments.kills:
                break
    assert len(delays) == arguments.kills, "too many jobs ended before they could be hit"
    print(
        f"{len(delays)} kills, {half_written} leaving a checkpoint half written: no hang, no stray "
        f"process, every resume equal; the slowest job ended in {max(delays):.1f} s"
    )


if __name__ == "__main__":
    main()
