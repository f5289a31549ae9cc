"""Each library is served in the layout in which it is published."""

import hashlib
import io
import json
import zipfile

import pytest

import ms2rank
from ms2rank import InputError
from ms2rank.compounds.cache import cache_folder
from ms2rank.libraries.catalogue import library_offers

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
INCHI = "1S/C8H10N4O2/c1-10-4-9-6-5(10)7(13)12(3)8(14)11(6)2/h4H,1-3H3"
ISOMER = "CN(C)N=Nc1ccc([N+](=O)[O-])cc1"
PEAKS = "69.0447 40\n110.0713 260\n138.0662 1000\n"
MASSBANK = f"""Name: caffeine
SMILES: {CAFFEINE}
Precursor_type: [M+H]+
Spectrum_type: MS2
PrecursorMZ: 195.0877
Ion_mode: POSITIVE
Num Peaks: 3
{PEAKS}
Name: by electron ionisation
SMILES: CCO
Spectrum_type: MS1
Num Peaks: 1
31 999
"""
GNPS = f"""BEGIN IONS
PEPMASS=195.088
CHARGE=0
IONMODE=Positive
NAME=caffeine M+H
SMILES=N/A
INCHI="{INCHI}"
SCANS=1
{PEAKS}END IONS
"""
MONA = f"""Name: caffeine
Precursor_type: [M+H]+
PrecursorMZ: 195.0877
Ion_mode: P
Comments: "computed SMILES={CAFFEINE}" "license=CC BY"
Num Peaks: 3
{PEAKS}"""


def msnlib(name, smiles, peaks):
    head = f"NAME={name}\nSMILES={smiles}\nFEATURE_ID=-1\nRTINSECONDS=60\nADDUCT=[M+H]+\nPEPMASS=195.0877"
    return f"BEGIN IONS\n{head}\nCHARGE=1\nSCANS=-1\n{peaks}END IONS\n"


def zipped(name, text):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return content.getvalue()


def published(name):
    """What the server has, by path."""
    path = "/" + library_offers()[name].url.split("/", 3)[3]
    if name == "mona":
        exports = [
            {"mspExport": {"id": number, "exportFile": f"MoNA-export-{label}-msp.zip"}}
            for number, label in (("1", "All_Spectra"), ("2", "LC-MS-MS_Spectra"))
        ]
        listing = json.dumps([*exports, {"mspExport": None}]).encode()
        return {path: listing, "/rest/downloads/retrieve/2": zipped("MoNA-export.msp", MONA)}
    if name != "msnlib":
        return {path: {"massbank": MASSBANK, "gnps": GNPS}[name].encode()}
    files = {
        "a_pos_ms2.mgf": (
            msnlib("isomer", ISOMER, "122.02 9\n") + msnlib("caffeine", CAFFEINE, PEAKS)
        ).encode(),
        "b_pos_ms2.mgf": (2 * msnlib("isomer", ISOMER, "150.03 9\n")).encode(),
        "a_pos_msn.mgf": b"not wanted",
    }
    listed = [
        {
            "key": key,
            "size": 1,
            "checksum": f"md5:{hashlib.md5(text).hexdigest()}",
            "links": {"self": f"/{key}"},
        }
        for key, text in files.items()
    ]
    return {path: json.dumps({"files": listed}).encode(), **{f"/{key}": text for key, text in files.items()}}


def serve(server, name, monkeypatch):
    files = published(name)
    server.answer = lambda r: r.send_file(files[r.path]) if r.path in files else r.send(status=404)
    monkeypatch.setenv(f"MS2RANK_{name.upper()}_URL", server.url + next(iter(files)))
    return files


def cached():
    return sorted(str(path.name) for path in cache_folder().rglob("*") if path.is_file())


@pytest.mark.parametrize(
    ("name", "summary"),
    [
        ("massbank", "1 spectra of 1 compounds; left out: 1 (MS1 or EI spectrum)."),
        ("gnps", "1 spectra of 1 compounds."),
        ("mona", "1 spectra of 1 compounds."),
        ("msnlib", "4 spectra of 2 compounds."),
    ],
)
def test_each_library_is_fetched_and_then_known_by_name(name, summary, server, cli, quirks, monkeypatch):
    serve(server, name, monkeypatch)
    search = ("identify", quirks / "clean.mgf", "--library", name, "--scorer", "library")
    assert f"run: ms2rank library fetch {name}" in cli(*search).err

    fetched = cli("library", "fetch", name)
    assert (fetched.status, summary in fetched.err) == (0, True)
    assert cached() == [f"{name}.ms2lib"]
    assert (
        library_offers()[name].credit in fetched.err
        and library_offers()[name].credit in cli("library", "info", name).out
    )
    assert [name, "ready"] in [line.split()[:2] for line in cli("library", "list").out.splitlines()]
    best = cli(*search).rows[0]
    assert best["library_match"].startswith("caffeine") and float(best["score"]) > 0.75


def test_a_fetch_goes_on_with_the_files_that_it_has(server, monkeypatch):
    files = serve(server, "msnlib", monkeypatch)
    second = files.pop("/b_pos_ms2.mgf")
    with pytest.raises(InputError, match=r"msnlib cannot be fetched .* 404; if the file has moved"):
        ms2rank.fetch_library("msnlib")
    files["/b_pos_ms2.mgf"] = second
    assert ms2rank.fetch_library("MSnLib").spectra == 4
    assert ["Range" in each.headers for each in server.requests if each.path == "/a_pos_ms2.mgf"] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"<!doctype html><p>Sign in", "no "), (zipped("a.msp", MONA)[:-30], "cut off or damaged")],
    ids=["a web page", "half an archive"],
)
def test_an_unusable_download_is_deleted_and_the_earlier_library_stays(server, monkeypatch, content, cause):
    files = serve(server, "mona", monkeypatch)
    ms2rank.fetch_library("mona")
    earlier = library_offers()["mona"].path.read_bytes()
    files["/rest/downloads/retrieve/2"] = content
    with pytest.raises(InputError, match=f"was deleted: MoNA-export.*{cause}"):
        ms2rank.fetch_library("mona")
    assert (cached(), library_offers()["mona"].path.read_bytes()) == (["mona.ms2lib"], earlier)


def test_fetched_libraries_are_joined_by_name_and_keep_their_credits(
    server, cli, monkeypatch, tmp_path, caffeine
):
    for name in ("gnps", "msnlib"):
        serve(server, name, monkeypatch)
        ms2rank.fetch_library(name)
    assert ms2rank.build_library(["gnps", "msnlib"], tmp_path / "both.ms2lib")[:2] == (5, 2)
    shown = cli("library", "info", tmp_path / "both.ms2lib").out
    assert all(library_offers()[name].credit in shown for name in ("gnps", "msnlib"))
    inputs = ms2rank.identify(caffeine, library="gnps", scorer="library").run["inputs"]
    assert [(each["name"], "tail_sha256" in each) for each in inputs if each["role"] == "library"] == [
        ("gnps", True)
    ]


def test_an_unknown_name_is_answered_with_the_known_ones(cli, quirks):
    for command in (("library", "fetch", "nist"), ("identify", quirks / "clean.mgf", "--library", "nist")):
        result = cli(*command)
        assert (result.status, "massbank, gnps, mona, msnlib" in result.err) == (2, True)
