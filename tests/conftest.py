from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
# For a long search: scripts/test.sh -m slow --hypothesis-profile thorough -k round_trips
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=400)
settings.register_profile("exhaustive", settings.get_profile("seeded"), max_examples=2000)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under pytest-xdist, one worker launches all the MPI jobs, so that only one runs at a time."""
    for item in items:
        if item.get_closest_marker("launches"):
            item.add_marker(pytest.mark.xdist_group("launches"))


def pytest_make_parametrize_id(val, argname):
    """An archive holds the time, and pytest-xdist needs the same names in all its workers."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def public_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not beside this checkout")
    return folder


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command in this process, and gives its exit code and all that it printed."""
    from mpi_extra.cli import jobs
    from mpi_extra.cli.main import main

    # A process that has loaded MPI may fail to launch mpirun, which other tests must do.
    monkeypatch.setattr(jobs, "_mention_missing_library", lambda: None)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, "".join(capsys.readouterr())

    return run
