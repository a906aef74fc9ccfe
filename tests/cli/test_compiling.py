import subprocess

import pytest

from jostle.cli import compiling


@pytest.mark.parametrize(("threads", "outcomes"), [("1", []), ("2", [0])])
def test_the_second_compiler_runs_to_its_end_unless_one_thread_is_asked_for(threads, outcomes, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setenv("JOSTLE_THREADS", threads)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    with compiling.second_compiler() as start:
        start()
        assert [process.wait() for process in started] == outcomes
