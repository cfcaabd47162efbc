import os
from multiprocessing import Pipe
from multiprocessing.connection import wait

import pytest

from elastica_cli.batch.runners import cluster, pool
from elastica_cli.batch.runners.releases import PACKAGE, first_mismatch, own_release
from elastica_cli.compiled import store
from elastica_cli.restore import execution


@pytest.mark.parametrize(
    "membership, files, cores",
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "800000 100000"}, 1),
        ("3:cpu:/docker/x", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_threads_follow_a_cpu_quota(tmp_path, monkeypatch, membership, files, cores):
    for name, text in (files | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(execution, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(execution, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert execution.available_cores() == cores


def test_more_workers_than_one_wait_allows(monkeypatch):
    def limited(connections, timeout=None):
        assert len(connections) <= 63
        return wait(connections, timeout)

    monkeypatch.setattr(pool, "wait", limited)
    monkeypatch.setattr(pool, "_MOST_IN_ONE_WAIT", 60)
    ours, theirs = zip(*(Pipe() for _ in range(130)), strict=True)
    for number in (3, 129):
        theirs[number].send("done")
    assert pool._ready(list(ours)) == [ours[3], ours[129]]


@pytest.mark.parametrize(
    "change, words",
    [
        ({"python": "3.9.1.final.0"}, "Python 3.9"),
        ({PACKAGE: None}, "lacks"),
        ({PACKAGE: "0.1"}, "0.1"),
    ],
)
def test_a_machine_that_differs_is_named(change, words):
    python, release = own_release()
    same = {"packages": {"python": f"{python}.99.final.0", PACKAGE: release}}
    assert first_mismatch({"scheduler": same, "workers": {"a": same}}) is None
    other = {"packages": same["packages"] | change}
    line = first_mismatch({"scheduler": same, "workers": {"a": same, "b": other}})
    assert line.startswith("the worker b") and words in line


def test_a_late_worker_of_another_release_does_not_try():
    assert "0.1" in cluster._run_remotely((own_release()[0], "0.1"), b"never unpickled")


@pytest.fixture
def cached(tmp_path, monkeypatch):
    if not hasattr(os, "getuid"):
        pytest.skip("needs owners of files")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    store.write("entry", b"code")
    return tmp_path / "elastica" / "entry"


def test_a_read_only_cache_is_read(cached, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert store.read("entry") == b"code"


def test_another_users_entry_is_not_loaded(cached, monkeypatch):
    if os.getuid() == 0:
        os.chown(cached, 4321, 4321)
    else:
        monkeypatch.setattr(os, "getuid", lambda: 4321)
    assert store.read("entry") is None


def test_nor_is_one_that_others_can_write_or_have_renamed(cached):
    os.link(cached, cached.with_name("other"))
    assert store.read("other") is None
    cached.chmod(0o664)
    assert store.read("entry") is None
