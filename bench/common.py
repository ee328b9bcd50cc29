"""What the benchmarks share: timing a call and printing a Markdown table."""

import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence


def seconds(call: Callable[[], object]) -> float:
    """The wall-clock time of one call."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


_FIRST_CALL = """
import pickle, sys, time, warnings
import robustci
warnings.simplefilter("ignore", robustci.RobustCIWarning)
call, read, clock = pickle.load(sys.stdin.buffer)
start = clock()
read(call())
print(clock() - start)
"""


def cold_seconds(
    call: Callable[[], object],
    read: Callable[[object], object] = id,
    clock: Callable[[], float] = time.perf_counter,
) -> float:
    """The time of `read(call())` as the first call in a new process, after the import.

    The arguments are pickled, so `call` is a `partial` of one of the package's functions.
    """
    command = [sys.executable, "-c", _FIRST_CALL]
    return float(subprocess.check_output(command, input=pickle.dumps((call, read, clock))))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows as a Markdown table, floats to three significant digits."""
    print()
    for row in [header, ["---"] * len(header), *rows]:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |")
    print(flush=True)
