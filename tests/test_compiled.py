import pytest

from jostle import compiled


def test_a_kernel_runs_though_there_is_nowhere_to_keep_it():
    # Numba finds no place for a function without a file, just as on a read-only system.
    names = {}
    exec(compile("def twice(x): return 2 * x", "nowhere.py", "exec"), names)
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert compiled.compiled(names["twice"])(21) == 42
