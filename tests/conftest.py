import csv
import io
import logging
import re
import sys
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def empty_cache(tmp_path_factory):
    """A database that the user has fetched would otherwise become the default of the tests' searches."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MS2RANK_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of data that may not be redistributed."""
    if not SHARED.is_dir():
        pytest.skip("needs the benchmark data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def quirks():
    """Small files of kinds that broke other tools."""
    return Path(__file__).parent / "quirks"


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process. `rows` is standard output, read as TSV."""
    from ms2rank.cli.main import main

    log = logging.getLogger("ms2rank")
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ms2rank", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        rows = list(csv.DictReader(io.StringIO(out), delimiter="\t"))
        return SimpleNamespace(status=stop.value.code, out=out, err=err, rows=rows)

    return run


@pytest.fixture(scope="session")
def caffeine(quirks):
    from ms2rank import read_spectra

    return next(read_spectra(quirks / "clean.mgf")).spectrum


@pytest.fixture(scope="session")
def unselected():
    """The spectra of the examples' sources, also those that are weak or 37 ppm off."""
    from ms2rank import read_spectra

    return list(read_spectra(Path(__file__).parent / "unselected_examples.mgf"))


@pytest.fixture(scope="session")
def whole_study(tmp_path_factory, unselected):
    """An export that needs every step, and the files that the default search writes of it when undisturbed.

    It states no adduct, its masses drift, and each compound also has a feature for its 13C isotope.
    """
    import ms2rank

    spectra = [query.spectrum for query in unselected]
    spectra = [each for each in spectra if str(each.adduct) == "[M+H]+" and len(each.peaks) > 15][:12]
    blocks = []
    for number, (spectrum, shift) in enumerate(product(spectra, (0, 1.00335))):
        peaks = zip(spectrum.peaks.mz * (1 + 14e-6), spectrum.peaks.intensity, strict=True)
        lines = [f"{mz + step:.5f} {height}" for mz, height in peaks for step in sorted({0, shift})]
        precursor, time = spectrum.precursor_mz * (1 + 14e-6) + shift, 60 + number // 2 * 40
        header = f"BEGIN IONS\nFEATURE_ID={number}\nPEPMASS={precursor:.5f}\nRTINSECONDS={time}\nCHARGE=1+"
        blocks.append("\n".join([header, *lines, "END IONS\n"]))
    folder = tmp_path_factory.mktemp("study")
    (path := folder / "study.mgf").write_text("".join(blocks))
    table = ms2rank.identify(path, fdr=0.2, jobs=1, output=folder / "out.tsv", network=folder / "out.graphml")
    assert table.run["study"]["calibration"][0]["fragment_offset_ppm"] > 10
    assert table.run["study"]["network"]["edges"]
    assert "isotope" in {row["ion_role"] for row in table.rows}

    def written(where):
        edges = re.findall(r"<edge .*?</edge>", (where / "out.graphml").read_text("utf-8"), re.DOTALL)
        return (where / "out.tsv").read_text("utf-8"), edges

    return SimpleNamespace(path=path, written=written, expected=written(folder))
