import os
from itertools import count, islice

import pytest

from ms2rank.base.parallel import batched, ordered_map


def test_batches_keep_every_item():
    assert list(batched(range(5), 2)) == [[0, 1], [2, 3], [4]]


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_endless_stream_is_mapped_in_order(jobs):
    outcomes = ordered_map(str, count(), jobs)
    assert list(islice(outcomes, 50)) == [str(number) for number in range(50)]
    outcomes.close()


def test_a_few_tasks_start_no_workers():
    assert set(ordered_map(lambda _: os.getpid(), range(2), jobs=2)) == {os.getpid()}


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ValueError, match="three"):
        list(ordered_map(int, ["1", "2", "three", "4"], jobs=2))
