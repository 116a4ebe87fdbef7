"""Timing, memory and table helpers that the benchmarks share."""

import os
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from statistics import geometric_mean

__all__ = ["best_time", "geometric_mean", "print_table", "run_measured"]


def best_time(work: Callable[[], object], repeats: int = 3, enough: float = 2.0) -> float:
    """The shortest of a few runs, in seconds. Stops repeating once `enough` seconds are spent."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < enough:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run_measured(command: Sequence[object]) -> tuple[str, float, float]:
    """A command's output, its seconds, and the peak megabytes of its largest process."""
    start = time.perf_counter()
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args, output)
    return output, time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, ready for the docs."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
