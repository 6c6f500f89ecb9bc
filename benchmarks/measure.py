"""Timing a whole command, and the memory of all its processes. Linux only."""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

SAMPLE_SECONDS = 0.2


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the greatest sum of the peak resident sizes of the processes alive at one moment
    output: str


def measure(command: list[str], *, one_core: bool = False, status: int = 0) -> Cost:
    cores = os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        os.sched_setaffinity(0, {min(cores)} if one_core else cores)
        start, peak = time.perf_counter(), 0.0
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.STDOUT)
        os.sched_setaffinity(0, cores)
        while process.returncode is None:
            peak = max(peak, _megabytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(SAMPLE_SECONDS)
        seconds = time.perf_counter() - start
        output.seek(0)
        cost = Cost(seconds, peak, output.read())
    if process.returncode != status:
        raise SystemExit(f"{' '.join(command)} exited with {process.returncode}:\n{cost.output}")
    return cost


def _megabytes(pid: int) -> float:
    total = 0.0
    with suppress(OSError):
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
        total += sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1000
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(_megabytes(int(child)) for child in children.read_text().split())
    return total
