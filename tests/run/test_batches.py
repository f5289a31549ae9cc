import os
import signal

import pytest

from ms2rank.run.batches import search_each
from ms2rank.run.identification import with_lists
from ms2rank.search.result import QueryResult
from ms2rank.spectra.spectrum import Query


@pytest.mark.parametrize(("count", "options"), [(100, {"jobs": 2}), (22, {"jobs": 1, "wary": True})])
def test_a_query_that_crashes_its_worker_costs_that_query_alone(caplog, count, options):
    def work(query, listed):  # nested, so that it is pickled whole: workers cannot import the tests
        if query.id == "20":
            os.kill(os.getpid(), signal.SIGSEGV)
        return QueryResult.of(query, status="ok")

    queries = [Query("run.mgf", str(number), None) for number in range(count)]
    results = list(search_each(work, ((query, ()) for query in queries), **options))
    assert [(job[0].id, result.query) for job, result in results] == [(q.id, q.id) for q in queries]
    [lost] = [result for _, result in results if result.status != "ok"]
    assert (lost.query, lost.status) == ("20", "skipped")
    assert "crashed its worker" in lost.notes[-1]
    assert "run.mgf: query 20 is skipped" in caplog.text


def test_a_list_finds_its_query_when_pandas_wrote_the_id(caplog):
    queries = [Query("run.mgf", name, None) for name in ("7", "8", "8.0")]
    lists = {"7.0": ["a"], "8": ["b"], "8.0": ["c"]}
    assert [listed for _, listed in with_lists(queries, lists, "lists.csv")] == [["a"], ["b"], ["c"]]
    assert not caplog.text
