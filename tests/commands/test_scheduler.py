import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("distributed")

LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
LINE = "denoise in --eta 1 --no-log"


@pytest.fixture
def dask(launch):
    """Starts a part of a cluster in another folder than the command's, as on another machine."""
    Path("cluster").mkdir()
    return lambda line: launch(
        f"{line} {LOOPBACK} --scheduler-file scheduler.json",
        module="dask",
        cwd="cluster",
        env={"DASK_TEMPORARY_DIRECTORY": str(Path("cluster").absolute())},
        stderr=subprocess.DEVNULL,
    )


@pytest.fixture
def scheduler(dask, eventually):
    process, file = dask("scheduler --port 0"), Path("cluster/scheduler.json")
    eventually(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def test_a_cluster_gives_the_same_files_though_a_worker_is_killed(
    dask, scheduler, launch, elastica, image, stall, tree
):
    workers = [dask("worker --nthreads 1 --no-nanny") for _ in range(2)]
    for number in range(6):
        image(f"in/{number}.png", number)
    Path("in/broken.png").write_text("no image")
    assert elastica(f"{LINE} -o expected -j 1").code == 1

    reader = stall("in/3.png")
    process = launch(f"{LINE} -o out --json --scheduler {scheduler[1]}")
    os.kill(reader(*workers), signal.SIGKILL)
    out, err = process.communicate()
    statuses = [json.loads(line)["status"] for line in out.splitlines()]
    assert (process.returncode, statuses) == (1, ["ok"] * 6 + ["failed"]), err
    assert b"error: in/broken.png: not an image" in err
    assert tree("out") == tree("expected")


def test_a_cluster_without_workers_is_reported_and_so_is_its_end(scheduler, launch, image):
    image("in/a.png")
    process = launch(f"{LINE} -o out --scheduler {scheduler[1]}")
    assert b"no workers" in process.stderr.readline()
    scheduler[0].send_signal(signal.SIGINT)
    [line] = process.stderr.read().decode().splitlines()
    assert "in/a.png: the connection to the scheduler was lost" in line
    assert process.wait() == 1


def test_an_unreachable_scheduler_gets_one_line(elastica, image, monkeypatch):
    image("in/a.png")
    monkeypatch.setattr("elastica_cli.batch.runners.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert elastica(f"{LINE} -o out --scheduler {address}").refused(2, address, "scheduler")


def test_missing_dask_names_the_extra(elastica, image, monkeypatch):
    image("in/a.png")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert elastica(f"{LINE} -o out --scheduler unused").refused(2, "`cluster`")


def test_a_job_that_runs_twice_restores_its_own_input_once(elastica, image, tree, monkeypatch):
    from distributed import LocalCluster

    from elastica_cli.batch.runners import cluster

    def twice(*arguments, run=cluster.run_job):  # As when a worker dies after writing
        run(*arguments)
        return run(*arguments)

    image("in/a.png")
    assert elastica(f"{LINE} -o expected").code == 0
    monkeypatch.setattr(cluster, "run_job", twice)
    settings = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "protocol": "tcp"}
    with LocalCluster(
        **settings, dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as local:
        line = f"{LINE} -o in --overwrite --scheduler {local.scheduler_address}"
        assert elastica(line).code == 0
        assert tree("in") == tree("expected")
        monkeypatch.setattr(
            "elastica_cli.batch.runners.releases.own_release", lambda: ("3.99", "9")
        )
        assert elastica(line).refused(2, "Python", "3.99")
        assert tree("in") == tree("expected")
