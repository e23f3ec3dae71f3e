from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED_CASES = Path(__file__).parents[2] / "shared" / "cases" / "powermodels"
NO_JULIA = "the julia engine did not run"


def pytest_addoption(parser):
    parser.addoption(
        "--require-julia",
        action="store_true",
        help="fail, and do not skip, the tests that need Julia where it is not set up",
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Give Julia's skips one place, so that the summary folds them into one line."""
    report = yield
    if report.skipped and isinstance(report.longrepr, tuple) and NO_JULIA in report.longrepr[2]:
        report.longrepr = (__file__, None, report.longrepr[2])
    return report


@pytest.fixture(scope="session")
def real_julia(pytestconfig):
    from pydpfa._engines.julia import unavailable

    if reason := unavailable():
        stop = pytest.fail if pytestconfig.getoption("--require-julia") else pytest.skip
        stop(f"{NO_JULIA}: {reason}")


@pytest.fixture(params=["casadi-ipopt", "casadi-grid", "julia", "python-stand-in"])
def engine(request, monkeypatch):
    """Each of casadi's solvers runs alone, with no other to fall back on.

    The stand-in tests the Python side of the julia engine. No Julia runs under that name.
    """
    if request.param.startswith("casadi"):
        from pydpfa._engines import casadi

        retries, solver = casadi.retries, request.param.removeprefix("casadi-")
        monkeypatch.setattr(
            casadi, "retries", lambda p, s: retries(p, solver if s == "auto" else s)
        )
        return "casadi"
    if request.param == "python-stand-in":
        from python_stand_in import install

        install(monkeypatch)
        return "julia"
    if request.param == "julia":
        request.getfixturevalue("real_julia")
    return request.param


@pytest.fixture(scope="session")
def shared_cases():
    if not SHARED_CASES.is_dir():
        pytest.skip("PowerModels' test networks are not in ../shared/cases/powermodels")
    return SHARED_CASES
