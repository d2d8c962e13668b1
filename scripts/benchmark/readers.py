"""Reading 50 MB of data, against pandas and scikit-learn: python scripts/benchmark/readers.py"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from mpi_extra.options import Options
from mpi_extra.readers.data import read_source

REPEATS = 7
# Rows, columns and the form of a number, each for about 50 MB.
TABLES = {
    "CSV, 17 digits": (120_000, 21, "%.17g"),
    "CSV, 4 decimals": (320_000, 21, "%.4f"),
    "CSV, small integers": (600_000, 21, "%d"),
    "CSV, 2,000 columns": (3_400, 2_000, "%.4f"),
}
# Started anew, because a child inherits its parent's peak memory.
PEAK = """
import re, sys
from mpi_extra.cli.main import main
assert not main(["run", "--quiet", "--no-plot", "--agents", "10", "--rounds", "1", *sys.argv[1:]])
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000)
"""


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def timing_columns(pairs: list[tuple[float, float]]) -> str:
    """Our median time, the baseline's, and the median ratio with its range."""
    ratios = [mine / theirs for mine, theirs in pairs]
    times = " | ".join(f"{median(column):.2f} s" for column in zip(*pairs, strict=True))
    return f"{times} | {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def report(title: str, path: Path, baseline: Callable[[], object]) -> None:
    ours = partial(read_source, path, Options())
    pairs = [(seconds(ours), seconds(baseline)) for _ in range(REPEATS)]
    command = [sys.executable, "-c", PEAK, "--data", path, "--out", path.with_name("o"), "--force"]
    peak = float(subprocess.check_output(command))
    size = f"{path.stat().st_size / 1e6:.0f} MB"
    print(f"| {title}, {size} | {timing_columns(pairs)} | {peak:.0f} MB |", flush=True)


def main() -> None:
    random = np.random.default_rng(0)
    print("| File | Ours | Baseline | Ratio (range) | Peak of a run |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        for title, (rows, columns, form) in TABLES.items():
            values = random.normal(size=(rows, columns)) * (200 if form == "%d" else 1)
            header = ",".join(f"c{j}" for j in range(columns))
            np.savetxt(path, values, form, ",", header=header, comments="")
            report(title, path, partial(pd.read_csv, path))
        features = sparse.random_array((80_000, 5_000), density=0.005, random_state=0).tocsr()
        dump_svmlight_file(features, random.normal(size=80_000), str(path), zero_based=False)
        report("LIBSVM", path, partial(load_svmlight_file, str(path)))


if __name__ == "__main__":
    main()
