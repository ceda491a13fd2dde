"""Running a command on two threads, with its time and peak memory, and keeping what the peers took long to find."""

import hashlib
import os
import pickle
import subprocess
import sys

from support.places import REPOSITORY

THREADS = int(os.environ.get("BENCH_THREADS", 2))
ATLAS = os.environ.get("BENCH_ATLAS", "marmoset@1")  # The version with which the published accuracy was measured.
CACHE = REPOSITORY / ".bench-cache"
ENVIRONMENT = {name: str(THREADS) for name in ("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "OMP_NUM_THREADS")}
# A child's peak starts at its parent's size, so a small process in between does the measuring.
_MEASURE = (
    "import resource, subprocess, sys, time; started = time.perf_counter();"
    "code = subprocess.call(sys.argv[1:], stdout=sys.stderr);"
    "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
)


def measured(*arguments, **environment):
    """Seconds and peak megabytes of `python arguments`."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | ENVIRONMENT | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{arguments} ended with {done.returncode}:\n{done.stderr[-3000:]}")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def cached(key, compute):
    path = CACHE / hashlib.sha256(repr(key).encode()).hexdigest()[:24]
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        path.write_bytes(pickle.dumps(compute()))
    return pickle.loads(path.read_bytes())


def print_row(*cells):
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
