"""Runs every benchmark, or those named: python -m benchmarks [NAME ...]"""

import os
import sys
from importlib import import_module

NAMES = (
    "release",
    "features",
    "ccruncher",
    "speed",
    "reading",
    "estimators",
    "error_against_time",
    "variance",
    "optimiser",
)

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if unknown := set(sys.argv[1:]) - set(NAMES):
    raise SystemExit(f"Unknown benchmark {unknown.pop()}. Choose from {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}\n", flush=True)
    import_module(f"benchmarks.{name}").main()
