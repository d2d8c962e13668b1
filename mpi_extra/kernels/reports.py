"""What a rank works out for the monitor: the twin of c/reports.c."""

import numpy as np

from ..arrays import Array
from ..counters import SUMMED, Counters, Tally
from . import compiled

VALUE, SPREAD, SIGNALLED = range(3)
TOTALS = slice(3, 3 + len(Counters._fields[SUMMED]))


def _report_sum(report: Array, x: Array, faulty: bool) -> None:
    np.add.reduce(x, 0, out=report[:-1])
    report[-1] = faulty


def _report_measures(
    report: Array, value: float, x: Array, mean: Array, tally: Tally, signalled: bool
) -> None:
    deviation = np.ravel(x - mean)
    report[: TOTALS.start] = value, deviation.dot(deviation), signalled
    report[TOTALS] = tally[SUMMED]


report_sum = compiled.report_sum if compiled else _report_sum
report_measures = compiled.report_measures if compiled else _report_measures
