import os

import pytest
from helpers import SAMPLE, SHARED
from hypothesis import HealthCheck, settings

import pyngram

settings.register_profile(
    "quick", max_examples=30, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

collect_ignore = ["networks"]  # slow, and they download models; .ci/networks names the folder, which runs them


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold a time stamp, as gzip's do, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def lm():
    return pyngram.train(SAMPLE, 4)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_needless_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_needless_skip((yield))


def _no_needless_skip(report):
    """CI installs every peer, so there the only good reason to skip is that the golden files are absent."""
    excused = not SHARED.is_dir() and "golden files" in str(report.longrepr)
    if report.skipped and os.environ.get("PYNGRAM_NO_SKIPS") and not excused:
        report.outcome, report.longrepr = "failed", f"must not be skipped: {report.longrepr}"
    return report
