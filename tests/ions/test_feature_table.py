import math

import numpy as np
import pytest

from ms2rank import InputError
from ms2rank.features.table import FeatureTable
from ms2rank.ions.relations.feature_list import TableIndex
from ms2rank.ions.relations.proposing import with_proposals

LAYOUTS = {
    "MZmine 2": "row ID,row m/z,row retention time,a.mzML Peak area,b.mzML Peak area,\n"
    "7,195.0877,2.5,1200.5,0,\n",
    "MZmine 3": "row ID,row m/z,row retention time,best ion,a.mzML Peak height,b.mzML Peak height,\n"
    "7,195.0877,2.5,[M+H]+,1.2005E3,0.0,\n",
    "MZmine 4": "id,area,mz,rt,datafile:a.mzML:height,datafile:a.mzML:area,datafile:b.mzML:area\n"
    "7,9,195.0877,2.5,3,1200.5,0\n",
    "MS-DIAL": "\t\t\tClass\tx\tx\tNA\n\t\t\tBatch ID\t1\t1\tAverage\n"
    "Alignment ID\tAverage Rt(min)\tAverage Mz\tMS/MS spectrum\ta.mzML\tb.mzML\tx\tNotes\n"
    "7\t2.5\t195.0877\t138.06:10\t1200.5\t0\t600\n",
    "MS-DIAL, rearranged": "x\tx\tmine\tClass\n1\t1\t\tBatch ID\n"
    "a.mzML\tb.mzML\tchecked\tMS/MS spectrum\tMetabolite name\tAverage Mz\tAverage Rt(min)\tAlignment ID\n"
    "1200.5\t0\t1\t138.06:10\tUnknown\t195.0877\t2.5\t7\n",
    "a German spreadsheet": "Titel\n\nrow ID;row m/z;row retention time;a.mzML Peak area;b.mzML Peak area\n"
    "7,0;195,0877;2,5;1.200,5;0\n;;;;\nTotal;195,0877;2,5;1.200,5;0\n",
}
SAMPLES = 12
FORMATES = ("[M+HCOO]-", "[M+NaFA+HCOO]-")


def table_of(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    return FeatureTable.open(path)


def index_of(tmp_path, rows):
    header = "row ID,row m/z,row retention time,best ion," + ",".join(
        f"{n} Peak area" for n in range(SAMPLES)
    )
    lines = [",".join(map(str, [*row[:-1], *row[-1]])) for row in rows]
    return TableIndex(table_of(tmp_path, "\n".join([header, *lines])))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout(tmp_path, layout):
    table = table_of(tmp_path, LAYOUTS[layout])
    [row] = table.rows()
    assert list(table.samples.values()) == ["a.mzML", "b.mzML"]
    assert (row.id, row.mz, row.retention_time, row.intensities.tolist()) == (
        "7",
        195.0877,
        150.0,
        [1200.5, 0],
    )


def test_a_bad_row_is_reported_and_costs_no_other(tmp_path, caplog):
    rows = list(table_of(tmp_path, "row ID,row m/z,a Peak area\n1,oops,3\n2,100.1\n").rows())
    assert [row.id for row in rows] == ["2"] and math.isnan(rows[0].intensities[0])
    assert "1 row(s)" in caplog.text and "1,oops" in caplog.text


def test_another_table_is_refused(tmp_path):
    with pytest.raises(InputError, match="row ID"):
        table_of(tmp_path, "name,smiles\nmethane,C\n")


def test_the_table_of_another_study_is_refused(tmp_path, feature, grouped):
    with pytest.raises(InputError, match="no spectrum has a row"):
        grouped([feature("1", 301.1, 60.0)], index_of(tmp_path, [(1, 200.0, 1, "", [1] * SAMPLES)]))


def test_intensities_choose_between_two_partners(tmp_path, feature, grouped):
    own, other = np.random.default_rng(0).lognormal(10, 1, (2, SAMPLES))
    ions = [
        (1, 301.1, 60.0, own),
        (2, 323.08194, 60.0, other),
        (3, 323.08194, 60.9, own / 3),
        (4, 200.0, 9.0, own),
    ]
    features = [feature(str(name), mz, time, np.arange(4) + 50.0 + 9 * name) for name, mz, time, _ in ions]
    table = index_of(tmp_path, [(name, mz, time / 60, "", sizes) for name, mz, time, sizes in ions])
    assert [each.group for each in grouped(features)] == [1, 1, 2, 3]
    assert [each.group for each in grouped(features, table)] == [1, 2, 1, 3]


def test_a_row_without_a_spectrum_and_a_stated_ion_show_the_adduct(tmp_path, feature, grouped):
    sizes = np.arange(SAMPLES) ** 2
    rows = [(1, 301.1, 1, "", sizes), (2, 323.08194, 1, "", sizes), (3, 410.2, 5, "[M+Li]+", sizes)]
    features, table = [feature("2", 323.08194, 60.0), feature("3", 410.2, 300.0)], index_of(tmp_path, rows)
    assert grouped(features, table)[0].note() == "adduct ([M+Na]+) of the same compound as feature 1"
    assert [str(adduct) for adduct in list(with_proposals(features, table))[1].adduct_odds] == ["[M+Li]+"]


def test_clusters_with_sodium_formate_do_not_say_which_ion_their_partner_is(tmp_path, feature, mz_of):
    masses, sizes = np.random.default_rng(0).uniform(600, 900, 40).tolist(), np.arange(SAMPLES) ** 2
    ions = [(mz_of(mass, ion), 60.0 + 19 * at) for at, mass in enumerate(masses) for ion in FORMATES]
    table = index_of(tmp_path, [(row, mz, time / 60, "", sizes) for row, (mz, time) in enumerate(ions)])
    features = [feature(str(row), *ions[row], polarity=-1) for row in range(0, len(ions), 2)]
    for each in with_proposals(features, table):
        odds = {str(adduct): nats for adduct, nats in each.adduct_odds.items()}
        assert odds["[M+HCOO]-"] >= odds["[M-H]-"] > 1
