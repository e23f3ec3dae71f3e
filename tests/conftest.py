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


def pytest_addoption(parser):
    parser.addoption(
        "--require-julia",
        action="store_true",
        help="count every skipped test as a failure, so that the Julia engine must run",
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--require-julia"):
        report.outcome = "failed"
        report.longrepr = f"skipped under --require-julia: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session", params=["casadi", "julia"])
def engine(request):
    if request.param == "julia":
        from pydpfa._engines.julia import unavailable

        if reason := unavailable():
            pytest.skip(reason)
    return request.param


@pytest.fixture(scope="session")
def shared_cases():
    if not SHARED_CASES.is_dir():
        pytest.skip("PowerModels' test networks are not in ../shared/cases/powermodels")
    return SHARED_CASES
