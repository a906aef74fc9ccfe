import subprocess
import sys

import numpy as np
import pytest

from jostle.support.compiled import _warn_of_no_cache, compiled, in_place, unaliased


def test_a_kernel_runs_though_there_is_nowhere_to_keep_it():
    # Numba finds no place for a function without a file, just as on a read-only system.
    names = {}
    exec(compile("def twice(x): return 2 * x", "nowhere.py", "exec"), names)
    _warn_of_no_cache.cache_clear()
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert compiled(names["twice"])(21) == 42


KERNEL = """
from jostle.support.compiled import compiled
from trial.helper import scaled

@compiled
def kernel(x):
    return scaled(x)
"""
HELPER = """
from jostle.support.compiled import inlined
from trial.constants import FACTOR

@inlined
def scaled(x):
    return FACTOR * x + 0
"""


def test_the_cache_is_used_until_an_inlined_helper_or_its_constant_changes(tmp_path):
    (package := tmp_path / "trial").mkdir()
    files = {"__init__": "", "kernel": KERNEL, "helper": HELPER, "constants": "FACTOR = 2", "unused": ""}

    def result_and_cache_hits(**changes):
        for name, text in changes.items():
            (package / f"{name}.py").write_text(text)
        code = "from trial.kernel import kernel; print(kernel(10), sum(kernel.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split()

    assert result_and_cache_hits(**files) == ["20", "0"]
    assert result_and_cache_hits(unused="A = 1") == ["20", "1"]
    assert result_and_cache_hits(helper=HELPER.replace("+ 0", "+ 1")) == ["21", "0"]
    assert result_and_cache_hits(constants="FACTOR = 3") == ["31", "0"]


@pytest.mark.filterwarnings("ignore:compiled kernels cannot be kept")
def test_an_unaliased_kernel_tells_the_compiler_so():
    # It rests on a flag of Numba's own, whose loss would only slow the solvers.
    def promises(decorator):
        names = {}
        exec(compile("def add(source, target): target[0] += source[0]", "nowhere.py", "exec"), names)
        kernel = decorator(names["add"])
        kernel(np.ones(1), np.ones(1))
        return kernel.inspect_llvm(kernel.signatures[0]).count("noalias")

    assert promises(unaliased) > promises(in_place)
