import os
import signal

from ms2rank.search.execution import search_each
from ms2rank.spectra.spectrum import Query


def test_a_query_that_crashes_its_worker_costs_that_query_alone(caplog):
    class Work:  # nested, so that it is pickled whole: workers cannot import the tests
        columns = ("file", "query", "status", "message")

        def __call__(self, query, listed):
            if query.id == "20":
                os.kill(os.getpid(), signal.SIGSEGV)
            return [{"query": query.id, "status": "ok"}]

    queries = [Query("run.mgf", str(number), None) for number in range(100)]
    results = list(search_each(Work(), ((query, ()) for query in queries), jobs=2))
    assert [(job[0].id, rows[0]["query"]) for job, rows in results] == [(q.id, q.id) for q in queries]
    [lost] = [rows[0] for _, rows in results if rows[0]["status"] != "ok"]
    assert (lost["query"], lost["status"]) == ("20", "skipped")
    assert "crashed its worker" in lost["message"]
    assert "run.mgf: query 20 is skipped" in caplog.text
