"""An edit to any file that a kernel reads recompiles it."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import gridswarm
from gridswarm.jit.dependencies import source_files

FILES = {
    "__init__.py": "",
    "rates.py": "RATE = 2\n",
    "records.py": "from plant import (\n    rates,\n)\n\nDOUBLE = 2 * rates.RATE\n",
    "unread.py": "OTHER = 1\n",
    "kernels.py": (
        "from gridswarm.jit.decorators import kernel\nfrom plant.records import DOUBLE\n\n"
        "@kernel\ndef scaled(x):\n    return DOUBLE * x\n"
    ),
}


def test_a_constant_two_imports_away_is_compiled_anew_and_an_unread_file_is_not(tmp_path):
    def result_and_compilations():
        program = "from plant.kernels import scaled; print(scaled(10), len(scaled.stats.cache_misses))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-B", "-c", program],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            check=True,
        )
        return tuple(map(int, done.stdout.split()))

    package = tmp_path / "plant"
    package.mkdir()
    for name, text in FILES.items():
        (package / name).write_text(text)
    assert result_and_compilations() == (40, 1)
    (package / "unread.py").write_text("OTHER = 2\n")
    assert result_and_compilations() == (40, 0)
    (package / "rates.py").write_text("RATE = 3\n")
    assert result_and_compilations() == (60, 1)


@pytest.mark.parametrize(
    ("kernels", "file"),
    [
        ("grid.batch_flow", "jit/simd.py"),
        ("grid.batch_flow", "jit/decorators.py"),
        ("problems.thermal.kernel.decoder", "jit/tuple_pointer.py"),
        ("problems.thermal.kernel.local_search", "problems/thermal/system.py"),
        ("problems.microgrid.kernel.local_search", "problems/microgrid/kernel/arrays.py"),
        ("problems.parking.heuristic.scoring", "problems/parking/spec.py"),
    ],
)
def test_files_without_kernels_of_their_own_count(kernels, file):
    module = import_module(f"gridswarm.{kernels}")
    assert Path(gridswarm.__file__).parent / file in source_files(module.__name__)
