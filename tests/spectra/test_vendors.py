import pytest

import ms2rank


@pytest.mark.parametrize("command", ["identify", "features"])
@pytest.mark.parametrize(
    ("file", "kind"),
    [
        ("run.RAW", "Thermo's .raw"),
        ("run.wiff", "SCIEX's .wiff"),
        ("run.d/AcqData/MSScan.bin", "Agilent's .d"),
        ("run.raw/_FUNC001.DAT", "Waters' .raw"),
        ("run.d/analysis.baf", "Bruker's .d without ion mobility"),
    ],
)
def test_the_message_says_how_to_convert(cli, tmp_path, command, file, kind):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_bytes(bytes(range(256)))
    result = cli(command, tmp_path / file.partition("/")[0], "-o", tmp_path / "out.tsv")
    assert result.status == 2
    assert f"{kind}; convert it to mzML with ProteoWizard: msconvert" in result.err


def test_in_a_folder_a_vendors_run_costs_one_warning(quirks, tmp_path, caplog):
    (tmp_path / "a.mgf").write_bytes((quirks / "clean.mgf").read_bytes())
    (tmp_path / "run.d").mkdir()
    for name in ("analysis.tdf", "analysis.tdf_bin"):
        (tmp_path / "run.d" / name).write_bytes(bytes(9))
    assert {query.file for query in ms2rank.read_spectra(tmp_path)} == {str(tmp_path / "a.mgf")}
    [warning] = caplog.messages
    assert "give the .d folder with --find-features" in warning


def test_spectra_that_are_only_named_like_a_vendors_file_are_read(quirks, tmp_path):
    (tmp_path / "peaks.raw").write_bytes((quirks / "clean.mgf").read_bytes())
    assert next(ms2rank.read_spectra(tmp_path / "peaks.raw")).spectrum
