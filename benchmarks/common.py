"""What the benchmarks share."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(":")[1] for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    )
    return f"{(names or [platform.processor()])[0].strip()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def pipeline(folder: Path, *arguments: str) -> float:
    """Run the pipeline in a folder, and return its wall time."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "curbflow", "run", *arguments], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began
