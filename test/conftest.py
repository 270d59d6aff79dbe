import os
import sys
from importlib.util import find_spec

import pytest

# test/ is on the path, so Numba would take the folder test/coverage/ for coverage.py and fail to import.
if (found := find_spec("coverage")) and found.origin is None:
    sys.modules["coverage"] = None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """CI installs what the field and browser tests need, so there a skip is a failure."""
    report = yield
    needed = item.get_closest_marker("field") or item.get_closest_marker("browser")
    if report.skipped and needed and os.environ.get("CAPSPORT_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"CI must run this test: {report.longrepr}"
    return report
