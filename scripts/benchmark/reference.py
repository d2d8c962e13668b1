"""A short softmax comparison, reference solve included, against one fit by scikit-learn.

python scripts/benchmark/reference.py DATA.npz, for a file with the arrays X and y.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from readers import seconds, timing_columns
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from mpi_extra import compare

AGENTS, ROUNDS = 10, 20
METHODS = ["extra", "nids", "gradient-tracking"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--mu", type=float, nargs="+", default=[0.1])
    parser.add_argument("--repeats", type=int, default=15)
    given = parser.parse_args()
    with np.load(given.data) as arrays:
        data = arrays["X"], arrays["y"]
    problem = {"data": data, "loss": "softmax", "agents": AGENTS, "graph": "ring"}
    print("| mu | Ours | newton-cg | Median ratio (range) |\n|---|---|---|---|")
    for mu in given.mu:
        ours = partial(compare, METHODS, **problem, mu=mu, rounds=ROUNDS)
        model = LogisticRegression(solver="newton-cg", C=1 / (AGENTS * mu), fit_intercept=False)
        baseline = partial(model.fit, *data)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            # The first pair pays for the imports, and is left out.
            pairs = [(seconds(ours), seconds(baseline)) for _ in range(1 + given.repeats)][1:]
        print(f"| {mu:g} | {timing_columns(pairs)} |", flush=True)


if __name__ == "__main__":
    main()
