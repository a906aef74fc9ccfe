import subprocess
import threading

import pytest

import jostle
from jostle.bridge.comparing import batches
from jostle.bridge.comparing.comparison import analysis_of
from jostle.bridge.comparing.error_budget import begin_budget
from jostle.cli import assessing, compiling


@pytest.mark.parametrize(("threads", "outcomes"), [("1", []), ("2", [0])])
def test_the_second_compiler_runs_to_its_end_unless_one_thread_is_asked_for(threads, outcomes, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setenv("JOSTLE_THREADS", threads)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    with compiling.second_compiler() as start:
        start()
        assert [process.wait() for process in started] == outcomes


@pytest.mark.parametrize("is_killed", [False, True])
def test_the_error_budget_is_the_same_from_a_second_process_or_without_it(
    is_killed, ring_runs, tmp_path, monkeypatch
):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    paths = [tmp_path / "particles.nc", tmp_path / "continuum.nc"]
    for run, path in zip(ring_runs, paths, strict=True):
        run.save(path)
    here, helped, answers = jostle.bridge.compare(*ring_runs), jostle.bridge.compare(*ring_runs), []
    before = set(threading.enumerate())
    with assessing.second_assessor(is_wanted=True) as assessor:
        assessor.announce(*(run.scenario for run in ring_runs))
        if is_killed:
            started[0].kill()
        for greeting in set(threading.enumerate()) - before:
            greeting.join()
        awaited = assessor.ask(paths, None, 0.1)
        analysis_of(helped).elsewhere.append(lambda: answers.append(awaited()) or answers[0])
        assert helped.metrics() == here.metrics()
    assert (answers[0] is None) == is_killed
    assert started[0].poll() is not None


def test_runs_that_are_made_ahead_are_used_and_change_no_figure(ring_runs):
    plain = jostle.bridge.compare(*ring_runs).metrics()
    begin_budget(*(run.scenario for run in ring_runs))
    assert len(batches._RUN_AHEAD) == 3
    assert jostle.bridge.compare(*ring_runs).metrics() == plain
    assert not batches._RUN_AHEAD
