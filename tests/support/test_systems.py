"""What differs on Windows and in containers, as far as Linux can show it."""

import contextlib
import os
import sqlite3
import subprocess
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import psutil
import pytest

import jostle
from jostle.cli.terminal import shell_word
from jostle.execution.workers import wait_for_end_of
from jostle.results.tracks.importing import sqlite_uri
from jostle.support import limits, output, threads


def test_the_cores_are_those_of_a_containers_quota(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda _: 3)
    monkeypatch.setattr(threads, "_cores_at", threads._cores_at.__wrapped__)
    assert threads.cores() == 3


def test_the_memory_is_known_without_posix(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(limits, "_control_group_limits", list)
    assert limits.machine_memory() == psutil.virtual_memory().total


def test_a_worker_sees_the_end_of_a_process_that_is_not_its_parent():
    with subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(0.2)"]) as process:
        wait_for_end_of(process.pid)
        assert process.poll() == 0


def test_a_drive_or_a_share_that_is_missing_is_refused(monkeypatch):
    def missing(path, *_, **__):
        raise FileNotFoundError(2, "The network path was not found", path)

    with monkeypatch.context() as patch, pytest.raises(jostle.InputError, match="not a writable directory"):
        patch.setattr(os, "stat", missing)
        output.check_writable(Path("//server/share/run.nc"), False)


def test_paths_are_spelt_for_each_system(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"\\server\share\a b.sqlite")) == "file:////server/share/a%20b.sqlite"
    assert sqlite_uri(PureWindowsPath(r"C:\runs\a.sqlite")) == "file:///C:/runs/a.sqlite"
    with contextlib.closing(sqlite3.connect(sqlite_uri(tmp_path / "a #1.sqlite"), uri=True)) as database:
        database.execute("CREATE TABLE empty (a)")
    assert (tmp_path / "a #1.sqlite").exists()
    assert shell_word(PureWindowsPath(r"my runs\a.nc")) == r'"my runs\a.nc"'
    assert shell_word(PurePosixPath("my runs/a.nc")) == "'my runs/a.nc'"
