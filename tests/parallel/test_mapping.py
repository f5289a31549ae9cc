import os
import signal
import subprocess
import sys
from itertools import count, islice

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ms2rank.base import errors
from ms2rank.base.errors import InputError
from ms2rank.parallel import local_workers
from ms2rank.parallel.mapping import batched, ordered_map


def test_batches_keep_every_item():
    assert list(batched(range(5), 2)) == [[0, 1], [2, 3], [4]]


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_endless_stream_is_mapped_in_order(jobs):
    outcomes = ordered_map(str, count(), jobs)
    assert list(islice(outcomes, 50)) == [str(number) for number in range(50)]
    outcomes.close()


def test_a_few_tasks_start_no_workers():
    assert set(ordered_map(lambda _: os.getpid(), range(2), jobs=2)) == {os.getpid()}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_task_multiplies_on_one_thread_and_the_caller_keeps_its_own(jobs):
    def threads(_=None):
        np.eye(2) @ np.eye(2)  # so that a worker has loaded the library too
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        if not (own := threads()):
            pytest.skip("this NumPy has no BLAS whose threads can be set")
        for of_the_task in ordered_map(threads, range(4), jobs):
            assert of_the_task == {1} and threads() == own


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ValueError, match="three"):
        list(ordered_map(int, ["1", "2", "three", "4"], jobs=2))


@pytest.fixture
def square_or_crash():
    def work(number):  # nested, so that it is pickled whole: workers cannot import the tests
        if number in (3, 11):
            os.kill(os.getpid(), signal.SIGSEGV)
        return number**2

    return work


def test_a_task_that_kills_its_worker_costs_that_task_alone(square_or_crash, capfd):
    outcomes = list(ordered_map(square_or_crash, range(30), jobs=2, on_crash=str))
    assert outcomes == [str(number) if number in (3, 11) else number**2 for number in range(30)]
    assert "Fatal" not in capfd.readouterr().err


def test_a_crash_without_a_remedy_is_one_clear_error(square_or_crash):
    with pytest.raises(InputError, match="died twice"):
        list(ordered_map(square_or_crash, range(5), jobs=2))


def test_a_worker_that_is_killed_once_costs_nothing(tmp_path, caplog):
    def work(number):
        if number == 4 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    assert list(ordered_map(work, range(40), jobs=2)) == list(range(40))
    assert "done again" in caplog.text


def test_workers_that_cannot_load_the_work_blame_no_task():
    class Lethal:
        def __reduce__(self):
            return os._exit, (1,)

    with pytest.raises(InputError, match="cannot start"):
        list(ordered_map(Lethal(), range(9), jobs=2, on_crash=str))


def test_workers_end_with_a_parent_that_is_killed():
    script = """
import itertools, os, signal
from ms2rank.parallel.mapping import ordered_map
for outcome in ordered_map(str, itertools.count(), jobs=2):
    os.kill(os.getpid(), signal.SIGKILL)
"""
    # The workers inherit the pipes, so this returns only when they are gone.
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert run.returncode == -signal.SIGKILL


def test_ctrl_c_stops_busy_workers_without_any_outside_program():
    script = """
import os, signal, time
from ms2rank.parallel.mapping import ordered_map
def work(number):
    if number:
        os.kill(os.getppid(), signal.SIGINT) if number == 1 else None
        time.sleep(600)
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job starts with it ignored.
try:
    list(ordered_map(work, range(4), jobs=2))
except KeyboardInterrupt:
    print("stopped")
"""
    no_pgrep = os.environ | {"PATH": ""}
    run = subprocess.run([sys.executable, "-c", script], env=no_pgrep, capture_output=True, timeout=120)
    assert (run.stdout, run.stderr) == (b"stopped\n", b"")


def test_on_windows_a_worker_waits_for_its_parents_end(monkeypatch):
    parent, ended = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(0.2)"]), []
    monkeypatch.setattr(errors, "IS_WINDOWS", True)
    monkeypatch.setattr(os, "_exit", lambda _: ended.append(psutil.pid_exists(parent.pid)))
    local_workers._follow(parent.pid)
    assert ended == [False]


def test_workers_start_with_ctrl_c_held_back():
    def is_held_back(_):
        return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ())

    assert all(ordered_map(is_held_back, range(8), jobs=2, worth_it=1))
    assert not is_held_back(None)
