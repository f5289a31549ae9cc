import numpy as np
import pytest

from ms2rank import InputError
from ms2rank.features.samples import MAX_RATIO, Blanks, Kind, SampleSheet, is_background
from ms2rank.features.table import FeatureTable

RUNS = ["a.mzML", "b.mzML", "c.mzML", "d.mzML"]


@pytest.fixture
def sheet(tmp_path):
    def read(text):
        (tmp_path / "sheet.txt").write_text(text, "utf-8")
        return SampleSheet.read(tmp_path / "sheet.txt")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "filename\tsample_type\tgroup\na.mzML\tBK\tNA\nb.mzML\tqc\t\nc.mzML\tsample\tleaf\nd.mzML\tsample\troot",
        "filename\tATTRIBUTE_part\tATTRIBUTE_what\na\t\tSolvent blank\nb\t\tPooledQC\nc\tleaf\tx\nd\troot\tx",
        "Study\n\nFile name;Type;Class\nD:\\x\\A.raw;blank_QC;\n./b.d/;pool;\nc.mzML.gz;;leaf\nd;;root\n;;",
    ],
)
def test_sheets_as_people_write_them(sheet, text):
    assert sheet(text).samples(RUNS) == [
        (Kind.BLANK, ""),
        (Kind.QC, ""),
        (Kind.SAMPLE, "leaf"),
        (Kind.SAMPLE, "root"),
    ]
    assert sheet(text).blanks(RUNS) == Blanks([0], [[2], [3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weight,colour\n1,red", "needs a column 'filename'"),
        ("filename,type\nx.mzML,blank", "lists none of the runs, such as a.mzML"),
        ("filename,type\na.mzML,blank\na.raw,sample", "listed twice"),
    ],
)
def test_a_sheet_that_cannot_serve_is_refused(sheet, text, message):
    with pytest.raises(InputError, match=message):
        sheet(text).samples(RUNS)


def test_unlisted_runs_and_a_lack_of_blanks_are_reported(sheet, caplog):
    assert sheet("filename,type\na,non-blank\nb,blanket flower").blanks(RUNS) is None
    assert "2 run(s) are not in the sample sheet" in caplog.text
    assert "no run is of the type blank" in caplog.text


@pytest.mark.parametrize(
    ("intensities", "ratio", "background"),
    [
        ([10, 30, 20, 40, 0], 1.5, True),
        ([10, 10, 0, 0, 40], 4, False),  # a compound of one group is not diluted by the others
        ([0, 0, 1, 0, 0], MAX_RATIO, False),
        ([5, np.nan, 0, 0, 0], 0, True),
        ([0, 0, 0, 0, 0], None, False),
        ([np.nan, np.nan, 1, 1, 1], None, False),
    ],
)
def test_the_blank_ratio(intensities, ratio, background):
    assert Blanks([0, 1], [[2, 3], [4]]).ratio(np.array(intensities, float)) == ratio
    assert is_background(ratio) is background


@pytest.mark.parametrize(("name", "blanks"), [("tuning/fly", 1), ("tuning/plant-rosaceae", 8)])
def test_real_sheets_name_the_columns_of_their_tables(shared, name, blanks):
    folder = shared / "studies" / name
    runs = list(FeatureTable.open(folder / "feature-table.csv.gz").samples.values())
    assert len(SampleSheet.read(folder / "samples.tsv").blanks(runs).blanks) == blanks
