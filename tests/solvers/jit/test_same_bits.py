"""Workers compile their own kernels, each for its own processor, and must still agree."""

import os
import subprocess
import sys

import pytest
from llvmlite.binding import get_host_cpu_features

RESULTS = """
import hashlib
import numpy as np
from solvers import MatrixCompleter, SeriesDenoiser
from solvers.online.series.kernels import run_steps

def show(model, results):
    print(hashlib.sha256(results.tobytes() + model.snapshot()).hexdigest())

noise = np.random.default_rng(0)
rows, cols = noise.integers(40, size=(2, 3000))
for values in (noise.normal(3, 1, 3000), noise.normal(3, 1, (3000, 3)), None):
    model = MatrixCompleter()
    show(model, model.update(rows, cols, values))
waves = np.sin(np.arange(3000)[:, None] / [4, 7]) + noise.normal(0, 0.2, (3000, 2))
waves[noise.random(waves.shape) < 0.05] = np.nan
for values in (waves[:, 0], waves):
    model = SeriesDenoiser(delay=8)
    show(model, model.update(values).delayed)
print("loaded" if run_steps.stats.cache_hits else "compiled")
"""


def results(**variables):
    command = [sys.executable, "-c", RESULTS]
    return subprocess.check_output(command, env=os.environ | variables, text=True).split()


@pytest.mark.interop  # it compiles every kernel anew
def test_another_processor_and_optimiser_give_the_same_bits(tmp_path):
    features = [f"+{name}" for name, has in get_host_cpu_features().items() if has]
    *theirs, source = results(
        NUMBA_CACHE_DIR=str(tmp_path),
        NUMBA_CPU_NAME="generic",
        NUMBA_CPU_FEATURES=",".join(name for name in features if "avx512" not in name),
        NUMBA_LOOP_VECTORIZE="0",
        NUMBA_OPT="1",
    )
    assert source == "compiled"
    assert theirs == results()[:-1]
