"""The CPU time of `fe-rd --help` against that of importing NumPy. The exit status is 1 if it is twice that or more.

./run python benchmarks/help_time.py
"""

import os
import resource
import statistics
import subprocess
import sys

MOST_RATIO = 2
PAIRS = 11


def seconds(*words: str) -> float:
    # With idle BLAS threads spinning, NumPy's import would count for more than one waits for it.
    variables = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL, env=variables)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    pairs = [(seconds("-m", "fe_rd", "--help"), seconds("-c", "import numpy")) for _ in range(PAIRS)]
    ours, numpys = map(statistics.median, zip(*pairs, strict=True))
    print(f"fe-rd --help: {ours:.3f} s; import numpy: {numpys:.3f} s; ratio {ours / numpys:.2f} (target: {MOST_RATIO})")
    sys.exit(ours >= MOST_RATIO * numpys)
