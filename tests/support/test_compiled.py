import subprocess
import sys

import numpy as np
import pytest

from jostle.support.compiled import compiled, no_refcount, unaliased
from jostle.support.kernel_cache import _warn_of_no_cache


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


# As `ulimit -f` does: the index fits, and the machine code does not.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """Rewrites modules of a package, and gives its kernel's result, its cache hits and whether it warned."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (package := tmp_path / "trial").mkdir()

    def run(before="", **changes):
        for name, text in changes.items():
            (package / f"{name}.py").write_text(text)
        code = "from trial.kernel import kernel; print(kernel(10), sum(kernel.stats.cache_hits.values()))"
        command = [sys.executable, "-B", "-c", before + code]
        done = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True, check=True)
        return (*map(int, done.stdout.split()), "cannot be kept" in done.stderr)

    files = {"__init__": "", "kernel": KERNEL, "helper": HELPER, "constants": "FACTOR = 2", "unused": ""}
    assert run(**files) == (20, 0, False)
    return run


def test_the_cache_is_used_until_an_inlined_helper_or_its_constant_changes(trial):
    assert trial(unused="A = 1") == (20, 1, False)
    assert trial(helper=HELPER.replace("+ 0", "+ 1")) == (21, 0, False)
    assert trial(constants="FACTOR = 3") == (31, 0, False)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_failed_write_warns_and_does_not_leave_the_old_machine_code_in_use(trial):
    assert trial(FULL_DISK, constants="FACTOR = 3") == (30, 0, True)
    assert trial() == (30, 0, False)
    assert trial() == (30, 1, False)


def test_a_cache_that_was_cut_short_is_compiled_again(trial, tmp_path):
    for suffix in ("nbc", "nbi"):
        (file,) = tmp_path.glob(f"trial/__pycache__/kernel*.{suffix}")
        file.write_bytes(file.read_bytes()[:100])
        assert trial() == (20, 0, False)


@pytest.mark.filterwarnings("ignore:compiled kernels cannot be kept")
def test_an_unaliased_kernel_tells_the_compiler_so():
    # It rests on a flag of Numba's own, whose loss would only slow the solvers.
    def promises(decorator):
        names = {}
        exec(compile("def add(source, target): target[0] += source[0]", "nowhere.py", "exec"), names)
        kernel = decorator(names["add"])
        kernel(np.ones(1), np.ones(1))
        return kernel.inspect_llvm(kernel.signatures[0]).count("noalias")

    assert promises(unaliased) > promises(no_refcount)
