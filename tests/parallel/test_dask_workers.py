import logging.handlers
import os
import signal
import socket
from unittest import mock

import pytest

import ms2rank
from ms2rank.parallel import dask_workers
from ms2rank.parallel.mapping import ordered_map

distributed = pytest.importorskip("distributed")

ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture(scope="module")
def dask():
    """A client of a real scheduler with two worker processes."""
    import dask

    with (
        mock.patch.dict(os.environ),  # a nanny leaves its thread limits there
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),  # fewer restarts
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_search_gives_the_same_result_when_a_worker_is_killed(dask):
    queries = list(ms2rank.read_spectra(ms2rank.EXAMPLES)) * 4
    victim, survivor = dask.run(os.getpid).values()

    def progress(advance):
        if advance.done == 15:
            os.kill(victim, signal.SIGKILL)

    options = {"scorer": "fragments", "top": 2}
    spread = ms2rank.identify(queries, scheduler=dask.scheduler.address, progress=progress, **options)
    assert spread.rows == ms2rank.identify(queries, jobs=1, **options).rows
    dask.wait_for_workers(2)
    assert {victim, survivor} & set(dask.run(os.getpid).values()) == {survivor}


def test_a_whole_study_comes_to_the_same_conclusions_on_a_cluster(dask, whole_study, tmp_path):
    files = {"output": tmp_path / "out.tsv", "network": tmp_path / "out.graphml"}
    ms2rank.identify(whole_study.path, fdr=0.2, scheduler=dask.scheduler.address, **files)
    assert whole_study.written(tmp_path) == whole_study.expected


def test_a_task_that_kills_every_worker_costs_that_task_alone(dask):
    def work(number):
        return os._exit(1) if number == 2 else number

    assert list(ordered_map(work, range(4), scheduler=dask.scheduler.address, on_crash=str)) == [0, 1, "2", 3]


def test_a_workers_error_reaches_the_caller(dask):
    with pytest.raises(FileNotFoundError):
        list(ordered_map(os.stat, ["absent"], scheduler=dask.scheduler.address))


def test_a_scheduler_that_stops_midway_is_named():
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **ON_LOOPBACK) as local:
        outcomes = ordered_map(str, range(1000), scheduler=local.scheduler_address)
        assert next(outcomes) == "0"
    with pytest.raises(ms2rank.InputError, match="connection to the scheduler was lost"):
        list(outcomes)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(dask_workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent, pytest.raises(ms2rank.InputError, match="no Dask scheduler"):
        silent.bind(("127.0.0.1", 0))
        list(ordered_map(str, [1], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


def test_dasks_own_tracebacks_are_kept_from_the_user(dask, monkeypatch):
    heard = logging.handlers.BufferingHandler(10)
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [heard])
    log = logging.getLogger("distributed.batched")
    outcomes = ordered_map(str, range(3), scheduler=dask.scheduler.address)
    next(outcomes)
    log.error("during", exc_info=OSError())
    list(outcomes)
    log.error("after", exc_info=OSError())
    assert [record.msg for record in heard.buffer if record.exc_info] == ["after"]
