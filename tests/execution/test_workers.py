"""Work that cannot be sent, loaded or finished ends with its cause."""

import importlib
import threading
import types

import distributed
import pytest
from builders import scenario

import jostle
from jostle.execution.fingerprint import fingerprint

CASE, VARY = scenario(dimension=1, end=0.02), {"model.epsilon": [0.1, 0.2]}


@pytest.fixture
def cluster():
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as started:
        yield started


class OnlyHere:
    def __reduce__(self):
        return importlib.import_module, ("only_on_this_laptop",)

    def __call__(self, _):
        return {}


def test_a_module_that_the_workers_lack_is_named(cluster):
    done = jostle.sweep(CASE, VARY, measure=OnlyHere(), scheduler=cluster.scheduler_address)
    assert done.table["error"].str.contains("No module named 'only_on_this_laptop'").tolist() == [True, True]


def test_a_function_that_cannot_be_sent_is_refused(cluster):
    lock = threading.Lock()
    for workers in ({"jobs": 2}, {"scheduler": cluster.scheduler_address}):
        with pytest.raises(jostle.InputError, match=r"cannot be sent to another process .*lock.*jobs=1"):
            jostle.sweep(CASE, VARY, measure=lambda _: {"is_locked": lock.locked()}, **workers)


def test_a_lost_scheduler_ends_the_sweep_and_its_finished_cases_are_kept(cluster, tmp_path):
    vary = {"model.epsilon": [0.01 * k for k in range(1, 30)]}
    client = distributed.Client(cluster.scheduler_address, timeout=1)
    with client, pytest.raises(jostle.SimulationError, match="scheduler was lost"):
        jostle.sweep(
            CASE, vary, scheduler=client, output=tmp_path, progress=lambda share: share and cluster.close()
        )
    assert 0 < len([*tmp_path.glob("cases/*")]) < 29


def test_a_kept_case_is_not_used_once_a_setting_in_the_users_module_has_changed():
    settings = types.ModuleType("settings")

    def names(*widths):
        for settings.width in widths:
            yield fingerprint(lambda result: {"flow": settings.width})

    first, again, other = names(1, 1, 2)
    assert first == again != other
