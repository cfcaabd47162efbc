import json
import os

from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.output.console import Console
from elastica_cli.batch.output.report import Report
from elastica_cli.batch.runners.dispatch import Resources, run_jobs


class Probe:
    """A task that reports where and how it ran."""

    def run(self, job, execution):
        if job.name == "crash":
            os._exit(3)
        execution.on_compile()
        record = {"process": os.getpid(), "threads": execution.threads, "tile": execution.tile}
        return Outcome(record=record)


def probe(capsys, names, **resources):
    jobs = [Job(None, name) for name in names]
    report = Report(jobs, Console(), as_json=True)
    run_jobs(Probe(), jobs, report, Resources(**resources), dry_run=False)
    out, err = capsys.readouterr()
    return [json.loads(line) for line in out.splitlines()], err


def test_workers_are_started_once_and_compiling_is_said_once(capsys):
    records, err = probe(capsys, ["file"] * 200, threads=2, tile=64)
    assert len({record["process"] for record in records}) == 2
    assert {(record["threads"], record["tile"]) for record in records[:-1]} == {(1, 64)}
    assert err.count("compiling") == 1


def test_a_few_files_share_the_whole_budget(capsys):
    records, _ = probe(capsys, ["a", "b"], threads=5)
    assert [record["threads"] for record in records] == [2, 3]


def test_one_file_runs_in_this_process_with_every_thread(capsys):
    [record], _ = probe(capsys, ["a"], threads=3)
    assert (record["process"], record["threads"]) == (os.getpid(), 3)


def test_dead_workers_are_replaced(capsys):
    records, _ = probe(capsys, ["crash", "a", "crash", "b"], threads=1)
    assert [record["status"] for record in records] == ["failed", "ok", "failed", "ok"]
    assert "exit code 3" in records[0]["error"]


def test_lines_keep_the_order_of_the_plan_and_survive_an_interruption(capsys):
    report = Report([Job(None, name) for name in "abcd"], Console(), as_json=True)
    for index in (3, 1, 0):
        report.finished(index, Outcome(record={"index": index}))
    report.close()
    out, err = capsys.readouterr()
    assert [json.loads(line)["index"] for line in out.splitlines()] == [0, 1, 3]
    assert "3 ok, 1 unfinished" in err
