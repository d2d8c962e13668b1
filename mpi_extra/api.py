"""``solve``: the one call behind the command line, notebooks and scripts under mpirun."""

import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import update_wrapper
from typing import Any, ParamSpec

from .options import Options
from .report.result import Result
from .runtime.environment import threads_chosen
from .runtime.session import run
from .runtime.world import job
from .validation import validated

P = ParamSpec("P")


def _taking_fields_of(
    options_class: Callable[P, Options],
) -> Callable[[Callable[[Options], Result]], Callable[P, Result]]:
    """Gives a function the options' fields as typed keyword arguments, listed in one place."""

    def decorate(function: Callable[[Options], Result]) -> Callable[P, Result]:
        def with_keywords(*args: P.args, **kwargs: P.kwargs) -> Result:
            return function(options_class(*args, **kwargs))

        signature = inspect.signature(options_class).replace(return_annotation=Result)
        update_wrapper(with_keywords, function, assigned=("__name__", "__qualname__", "__doc__"))
        with_keywords.__signature__ = signature  # type: ignore[attr-defined]
        return with_keywords

    return decorate


@_taking_fields_of(Options)
def solve(options: Options) -> Result:
    """Minimise the mean of the agents' objectives, and return the result on every rank.

    The keywords are the options of ``mpi-extra run`` with underscores, and ``--set`` is
    ``parameters``. `data` may also be ``(features, targets)`` in NumPy or SciPy form, `graph` a
    networkx graph, `weights` a matrix, `problem` a function ``make(agent, agents)`` that returns
    an Objective, and `method` a Method. Nothing is written without `out`, or printed without
    `verbose`.

    Under mpirun, every rank of `comm` (by default, of the job) must make the call. Bad input
    raises InputError on all of them; any other exception ends the whole job.

    >>> solve(method="extra", agents=4, graph="ring", dim=3, rounds=10).counts["messages"]
    80
    """
    with job(options.comm) as group, _one_thread():
        with group.patiently():
            checked = group.together(lambda: validated(options))
        return run(group, checked)


def _one_thread() -> AbstractContextManager[Any]:
    """NumPy is loaded by now, so the environment variables would come too late."""
    if threads_chosen():
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[Any] = threadpool_limits(1, user_api="blas")
    return limit
