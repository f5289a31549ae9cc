import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs, urlsplit

import pytest

import ms2rank
from ms2rank import InputError
from ms2rank.chem.formula import Formula
from ms2rank.compounds.cache import cache_folder
from ms2rank.compounds.online import pug_rest, requesting
from ms2rank.compounds.online.pubchem import MAX_FAILURES_IN_A_ROW
from ms2rank.compounds.opening import searchable
from ms2rank.parallel.mapping import ordered_map

FORMULA = "C8H10N4O2"
ROWS = [
    {"CID": 1676, "SMILES": "CCCN1C2=C(C(=O)NC1=O)NC=N2", "Title": "Enprofylline"},
    {"CID": 2519, "SMILES": "CN1C=NC2=C1C(=O)N(C(=O)N2C)C", "Title": "Caffeine", "LiteratureCount": 90},
    {"CID": 7, "SMILES": "[13CH3]N1C=NC2=C1C(=O)N(C(=O)N2C)C", "Title": "labelled"},
    {"CID": 8, "SMILES": "CN1C=NC2=C1C(=O)NC(=O)N2.C=C", "Title": "mixture"},
    {"CID": 9},
]
IDS = {"CID:1676", "CID:2519"}
NO_HITS = {"Fault": {"Code": "PUGREST.NotFound", "Message": "No records found"}}


def table(rows):
    return {"PropertyTable": {"Properties": rows}}


def usual(request):
    return request.send(table(ROWS)) if f"/{FORMULA}/" in request.path else request.send(NO_HITS, 404)


@pytest.fixture(autouse=True)
def pubchem(offline, server, monkeypatch):
    server.answer = usual
    monkeypatch.setenv("MS2RANK_PUBCHEM_URL", server.url)


def ask(formula=FORMULA):
    notes = []
    with searchable("pubchem", (), 1) as source:
        return {compound.id for compound in source.service.with_formula(Formula.parse(formula), notes)}, notes


def identify(quirks, **options):
    caffeine = next(ms2rank.read_spectra(quirks / "clean.mgf"))
    return list(ms2rank.identify([caffeine], scorer="fragments", top=0, **options).rows)


def test_a_search_sends_the_best_formulas_and_only_once(server, quirks):
    hits = identify(quirks, db="pubchem")
    assert hits[0]["name"] == "Caffeine" and {hit["id"] for hit in hits} == IDS
    assert f"best formulas: {FORMULA}" in hits[0]["message"] and "1 PubChem record(s)" in hits[0]["message"]
    paths = [request.path for request in server.requests]
    asked = r"/compound/fastformula/\w+/property/SMILES,Title,LiteratureCount,PatentCount/JSON"
    assert all(re.fullmatch(asked, path) for path in paths)
    assert identify(quirks, db="pubchem") == hits and len(server.requests) == len(paths) <= 6


def test_counts_are_read_and_kept(server):
    for _ in range(2):
        with searchable("pubchem", (), 1) as source:
            found = source.service.with_formula(Formula.parse(FORMULA), [])
        assert {c.id: c.known.literature for c in found} == {"CID:1676": None, "CID:2519": 90}
    assert len(server.requests) == 1


def test_nothing_is_sent_unless_asked(server, quirks):
    assert identify(quirks, db=quirks / "compounds.tsv", formula="auto") and not server.requests


def test_it_joins_other_databases_and_takes_a_given_formula(server, quirks):
    hits = identify(quirks, db=[quirks / "compounds.tsv", "pubchem"], formula=FORMULA)
    assert hits[0]["id"] == "caffeine;CID:2519" and len(server.requests) == 2


def test_a_permanent_cation_is_found(server):
    rows = [{"CID": 305, "SMILES": "C[N+](C)(C)CCO"}, {"CID": 1, "SMILES": "CC[NH+](C)CCO"}]
    server.answer = lambda r: r.send(table(rows)) if "/C5H14NO/" in r.path else r.send(NO_HITS, 404)
    peaks = [(60.0808, 100), (104.107, 50)]
    [hit] = ms2rank.identify(peaks, precursor_mz=104.107, polarity="pos", db="pubchem", scorer="fragments")
    assert (hit["id"], hit["adduct"]) == ("CID:305", "[M]+")


def test_the_order_of_a_reply_is_discarded(server):
    twins = [{"CID": cid, "SMILES": "CCO", "Title": f"name {cid}"} for cid in (30, 4)]
    server.answer = lambda request: request.send(table(twins))
    assert ask("C2H6O") == ({"CID:4;CID:30"}, [])


def test_no_hits_is_an_answer_and_is_kept(server):
    assert ask("C99H") == ask("C99H") == (set(), []) and len(server.requests) == 1


@pytest.mark.parametrize(("page", "lost"), [(2, 0), (5, 0), (2, 1)])
def test_a_search_that_times_out_is_polled_and_paged(server, monkeypatch, page, lost):
    def answer(request):
        query = {key: int(value) for key, [value] in parse_qs(urlsplit(request.path).query).items()}
        if "/fastformula/" in request.path:
            request.send({"Fault": {"Code": "PUGREST.Timeout"}}, 504)
        elif len(server.requests) <= 3:
            request.send({"Waiting": {"ListKey": "42"}}, 202)
        elif request.path == "/compound/listkey/42/cids/JSON":
            request.send({"IdentifierList": {"CID": [row["CID"] for row in ROWS]}})
        else:
            request.send(table(ROWS[query["listkey_start"] :][lost : query["listkey_count"]]))

    monkeypatch.setattr(pug_rest, "PAGE", page)
    server.answer = answer
    ids, notes = ask()
    assert (ids, "incomplete" in notes[0]) == ((set(), True) if lost else (IDS, False))
    assert server.requests[1].path == f"/compound/formula/{FORMULA}/cids/JSON"


FAULTS = {
    "answered 503": lambda request: request.send(b"<html>Busy", 503),
    "answered 500": lambda request: request.send({"Fault": {"Code": "PUGREST.ServerError"}}, 500),
    "cut off": lambda request: request.send(table(ROWS), cut=40),
    "not JSON": lambda request: request.send(b""),
    "fell silent": lambda request: request.stall(),
}
LASTING = {
    "answered 404": lambda request: request.send(b"no such page", 404),
    "PubChem's form": lambda request: request.send({"PropertyTable": 1}),
    "did not finish": lambda request: request.send({"Waiting": {"ListKey": "42"}}, 202),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_passing_fault_is_retried(server, monkeypatch, cause):
    monkeypatch.setattr(requesting, "TIMEOUT_SECONDS", 0.5)
    server.answer = lambda request: (FAULTS[cause] if len(server.requests) == 1 else usual)(request)
    assert ask()[0] == IDS


@pytest.mark.parametrize("cause", FAULTS | LASTING)
def test_a_lasting_fault_is_noted_and_not_kept(server, monkeypatch, cause):
    server.answer = (FAULTS | LASTING)[cause]
    with monkeypatch.context() as brief:
        brief.setattr(pug_rest, "MAX_POLLS", 2)
        brief.setattr(requesting, "TIMEOUT_SECONDS", 0.05 if cause == "fell silent" else 60)
        ids, [note] = ask()
    assert not ids and f"{FORMULA} are missing" in note and cause in note
    server.answer = usual
    assert ask()[0] == IDS


def test_the_servers_wish_for_a_pause_is_kept(server, monkeypatch):
    pauses = []
    monkeypatch.setattr(requesting.time, "sleep", pauses.append)
    server.answer = lambda request: request.send(status=503, headers={"Retry-After": "7"})
    ask()
    assert pauses.count(7) == requesting.RETRIES


def test_failures_one_after_another_stop_the_run(server):
    server.answer = FAULTS["answered 503"]
    with searchable("pubchem", (), 1) as source, pytest.raises(InputError, match="503"):
        source.asking_for([Formula({"C": n + 1}) for n in range(MAX_FAILURES_IN_A_ROW)], [])


def test_without_a_network_the_cache_serves_or_the_message_is_clear(server, cli, quirks, tmp_path):
    ask(), ask("C8H11N4O2")
    server.shutdown()
    server.server_close()
    search = ("identify", quirks / "clean.mgf", "--scorer", "fragments", "--db", "pubchem", "--formula")
    assert {row["id"] for row in cli(*search, FORMULA).rows} == IDS
    result = cli(*search, "C9H10N2O3", "-o", tmp_path / "hits.tsv")
    assert result.status == 2 and "cannot be reached" in result.err and not (tmp_path / "hits.tsv").exists()


def test_a_damaged_answer_is_asked_for_again(server):
    ask()
    [file] = cache_folder().rglob("*.json.gz")
    file.write_bytes(file.read_bytes()[:-9])
    assert ask()[0] == IDS and len(server.requests) == 2


def test_a_cache_that_cannot_be_written_costs_only_a_warning(caplog):
    (cache_folder() / "pubchem").touch()
    assert ask()[0] == IDS and "for this run only" in caplog.text


def test_worker_processes_share_the_rate_limit(server):
    """The workers have the real pause. A slow machine can only make the requests rarer."""
    with searchable("pubchem", (), 1) as source:
        formulas = [Formula({"C": n}) for n in range(1, 13)]
        answers = list(ordered_map(lambda formula: source.service.with_formula(formula, []), formulas, 2))
    times = sorted(request.at for request in server.requests)
    assert answers == [[]] * 12 and len(times) == 12
    assert times[-1] - times[0] > 11 / 5


def test_only_so_many_searches_run_at_once(server):
    """Each is held until all that may run have come, and a little longer, in case another follows."""
    running, most, enough = [], [], threading.Event()

    def slowly(request):
        running.append(request)
        most.append(len(running))
        if len(running) == pug_rest.SEARCHES_AT_ONCE:
            time.sleep(0.3)
            enough.set()
        enough.wait(30)
        running.remove(request)
        request.send(NO_HITS, 404)

    server.answer = slowly
    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(ask, (f"C{n}" for n in range(2, 10)))) == [(set(), [])] * 8
    assert max(most) == pug_rest.SEARCHES_AT_ONCE and 60 * max(most) < 300


@pytest.mark.parametrize(
    ("state", "status", "pauses"), [("Green", 200, []), ("Red", 200, [5]), ("Yellow", 404, [1])]
)
def test_pubchems_own_count_slows_the_requests(server, monkeypatch, state, status, pauses):
    slept = []
    monkeypatch.setattr(pug_rest.time, "sleep", slept.append)
    line = (
        f"Request Count status: Green (2%), Request Time status: {state} (80%), Service status: Black (99%)"
    )
    body = table(ROWS) if status == 200 else NO_HITS
    server.answer = lambda request: request.send(body, status, {"X-Throttling-Control": line})
    ask()
    assert list(filter(None, slept)) == pauses
