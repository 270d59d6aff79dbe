"""What the planning benchmarks share: whole-process runs, and Markdown tables."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass(frozen=True)
class Run:
    status: int
    output: str
    wall_s: float
    cpu_s: float
    peak_mb: float


def run_capsport(*arguments: object) -> Run:
    command = [sys.executable, "-m", "capsport_ros.cli.main", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        return Run(process.returncode, output.read(), wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def print_markdown(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Rows are printed as they come, so that a long benchmark shows how far it is."""
    print("\n| " + " | ".join(headings) + " |")
    print("|" + "---|" * text_columns + "--:|" * (len(headings) - text_columns))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
