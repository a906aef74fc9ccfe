"""A result says which commit of jostle made it, and never gives the commit of something else."""

import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import jostle
from jostle.support.provenance import PROVENANCE, commit_of

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


def git(root, *arguments):
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    return subprocess.check_output(
        ["git", *settings, *arguments], cwd=root, env=environment, text=True
    ).strip()


def repository(root, project="jostle", package="jostle"):
    """Its package's folder and its commit."""
    (root / package).mkdir(parents=True, exist_ok=True)
    (root / package / "solver.py").write_text(f"# {root.name}")
    (root / "pyproject.toml").write_text(f'[project]\nname = "{project}"')
    (root / ".gitignore").write_text("__pycache__/")
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Begin"]):
        git(root, *command)
    return root / package, git(root, "rev-parse", "HEAD")


def install(site, record):
    (folder := site / f"jostle-{jostle.__version__}.dist-info").mkdir(parents=True)
    (folder / "direct_url.json").write_text(record)


@needs_git
@pytest.mark.parametrize(
    ("written", "mark"), [("jostle/solver.py", "-dirty"), ("jostle/new.py", "-dirty"), ("notes.txt", "")]
)
def test_a_checkout_is_dirty_once_the_package_differs_from_its_commit(tmp_path, written, mark):
    package, commit = repository(tmp_path)
    assert commit_of(package) == commit
    (tmp_path / written).write_text("changed")
    assert commit_of(package) == commit + mark


@needs_git
def test_a_worktree_gives_its_own_commit_even_in_a_hook_of_another_repository(tmp_path, monkeypatch):
    _, commit = repository(tmp_path / "ours")
    repository(tmp_path / "theirs")
    git(tmp_path / "ours", "worktree", "add", "-q", "--detach", "../tree")
    monkeypatch.setenv("GIT_DIR", str(tmp_path / "theirs/.git"))
    monkeypatch.setenv("GIT_INDEX_FILE", str(tmp_path / "theirs/.git/index"))
    assert commit_of(tmp_path / "tree/jostle") == commit


@needs_git
@pytest.mark.parametrize("place", [".venv/lib/site-packages/jostle", "jostle"])
def test_a_users_repository_that_holds_the_package_gives_no_commit(tmp_path, place):
    assert commit_of(repository(tmp_path, "thesis", place)[0]) is None


@needs_git
def test_a_checkout_without_git_or_with_a_broken_repository_gives_no_commit(tmp_path, monkeypatch):
    repository(tmp_path, "thesis")
    package, _ = repository(tmp_path / "inner")
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        assert commit_of(package) is None
    (tmp_path / "inner/.git/HEAD").unlink()
    assert commit_of(package) is None


@pytest.mark.parametrize(
    ("record", "commit"),
    [
        (json.dumps({"vcs_info": {"vcs": "git", "commit_id": "ab" * 20}}), "ab" * 20),
        (json.dumps({"url": "file:///clone", "dir_info": {}}), None),
        ("[]", None),
        ("{", None),
    ],
)
def test_an_install_has_a_commit_only_if_it_came_from_a_git_url(tmp_path, record, commit):
    install(tmp_path, record)
    assert commit_of(tmp_path / "jostle") == commit


@needs_git
def test_a_copy_of_the_real_package_reads_the_commit_of_its_own_checkout(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(jostle.__file__).parent, tmp_path / "jostle", ignore=unwanted)
    _, commit = repository(tmp_path)
    script = "from jostle.support.provenance import PROVENANCE; print(PROVENANCE['jostle_commit'])"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == commit


def test_results_and_sweeps_record_it_and_a_run_is_resumed_from_another_commit(tmp_path, monkeypatch):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    ring = jostle.load_scenario("ring", {"continuum.cells": [32], "time.end": 0.2})
    monkeypatch.setattr("jostle.execution.recording._CHECKPOINT_PAUSE", (0, 0))
    monkeypatch.setitem(PROVENANCE, "jostle_commit", "a" * 40)
    with pytest.raises(KeyboardInterrupt):
        jostle.run(ring, tmp_path / "ring.nc", progress=interrupt)
    with pytest.warns(UserWarning, match="incomplete"):
        assert jostle.load_result(tmp_path / "ring.nc").dataset.attrs["jostle_commit"] == "a" * 40

    monkeypatch.setitem(PROVENANCE, "jostle_commit", later := "b" * 40 + "-dirty")
    with warnings.catch_warnings(action="error", category=UserWarning):
        resumed = jostle.resume(tmp_path / "ring.nc")
    whole = jostle.continuum.simulate(ring)
    assert resumed["density"].equals(whole["density"])
    for made in (resumed, whole, jostle.sweep(ring, jobs=1)):
        said = made.dataset.attrs
        assert (said["jostle_version"], said["jostle_commit"]) == (jostle.__version__, later)
