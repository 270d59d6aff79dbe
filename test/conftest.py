import sys
from importlib.util import find_spec

# test/ is on the path, so Numba would take the folder test/coverage/ for coverage.py and fail to import.
if (found := find_spec("coverage")) and found.origin is None:
    sys.modules["coverage"] = None
