"""Timing, memory and reporting shared by the benchmarks."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def seconds(work, repeat=3):
    """The shortest wall time of `repeat` calls."""
    times = []
    for _ in range(repeat):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def seconds_in_turn(*works, repeat=3):
    """Each one's shortest wall time. They take turns, so that a slow spell touches them all."""
    rounds = [[seconds(work, 1) for work in works] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _measured(work, arguments):
    began = time.perf_counter()
    value = work(*arguments)
    elapsed = time.perf_counter() - began
    try:
        # Linux hands ru_maxrss down from the parent process; VmHWM starts afresh.
        with open("/proc/self/status") as status:
            peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
    return value, elapsed, peak


def in_fresh_process(work, *arguments):
    """Call a module-level function in a new process: (its value, seconds, peak megabytes)."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measured, work, arguments).result()


def report(case, figure, target="", met=None):
    """Print one row of the benchmarks page."""
    verdict = "" if met is None else " (met)" if met else " (MISSED)"
    print(f"| {case} | {figure} | {target}{verdict} |", flush=True)
