"""Every agent's iterate, step by step, which a result does not keep."""

from contextlib import contextmanager

from mpi_extra.options import Options
from mpi_extra.planning.plan import make_plan
from mpi_extra.runtime.session import assemble
from mpi_extra.runtime.world import job
from mpi_extra.validation import validated


@contextmanager
def started(**options):
    checked = validated(Options(**options))
    with job(checked.comm) as group:
        driver = assemble(group, checked, make_plan(group, checked))
        driver.start()
        yield driver
        driver.exchange.close()


def step(driver, times=1):
    for _ in range(times):
        driver.method.step(driver.agent, driver.state)
    return driver.output()
