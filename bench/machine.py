"""The hardware and software on which the other benchmarks ran."""

import os
import platform
from pathlib import Path

import numpy
import scipy


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> None:
    print("## Hardware\n")
    print(
        f"{processor()} ({platform.machine()}), {os.cpu_count()} cores, {platform.system()}. "
        f"Python {platform.python_version()}, numpy {numpy.__version__}, scipy "
        f"{scipy.__version__}. Timings use one thread."
    )


if __name__ == "__main__":
    main()
