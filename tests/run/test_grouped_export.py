"""A small export, from the file to the rows."""

import pytest

import ms2rank

CAFFEINE = "138.0662 100\n110.0713 25\n123.0427 8\n83.0604 6\n69.0447 8"
FEATURES = [
    (226.9515, 20, "90.9766 100\n158.9641 30"),
    (195.0877, 120, CAFFEINE),
    (196.0910, 120, "139.0696 100\n138.0662 30\n111.0746 20\n110.0713 10"),
    (138.0662, 120, "110.0713 100\n123.0427 30\n83.0604 25\n69.0447 30"),
    (217.0696, 120, "217.0696 100"),
    (166.0863, 60, "120.0808 100\n103.0542 20"),
]


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    block = "BEGIN IONS\nFEATURE_ID={}\nPEPMASS={}\nRTINSECONDS={}\nCHARGE=1+\n{}\nEND IONS\n"
    path = tmp_path_factory.mktemp("export") / "features.mgf"
    path.write_text("".join(block.format(number, *each) for number, each in enumerate(FEATURES, 1)))
    return path


def test_groups_reach_the_rows(export, tmp_path, cli):
    lines = [f"{number},{mz},{time / 60}" for number, (mz, time, _) in enumerate(FEATURES, 1)]
    (table := tmp_path / "quant.csv").write_text("\n".join(["row ID,row m/z,row retention time", *lines]))
    rows = cli("identify", export, "--top", 1, "--fdr", 0.9, "--feature-table", table, "--jobs", 1).rows
    assert [(row["ion_group"], row["ion_role"]) for row in rows] == [
        *(("1", "salt cluster"), ("2", "main ion"), ("2", "isotope")),
        *(("2", "in-source fragment"), ("2", "adduct"), ("3", "")),
    ]
    assert (rows[0]["status"], rows[0]["smiles"], rows[0]["precursor_mz"]) == ("skipped", "", "226.9515")
    assert rows[1]["name"].lower() == rows[2]["name"].lower() == "caffeine"
    assert rows[1]["accepted"] == "yes"
    assert rows[3]["name"] in rows[3]["annotation"] and "may be an in-source fragment" in rows[3]["message"]


def test_the_table_is_an_input_of_the_run(export, tmp_path):
    (table := tmp_path / "quant.csv").write_text("row ID,row m/z\n2,195.0877\n")
    options = {"feature_table": table, "scorer": "fragments", "jobs": 1}
    inputs = ms2rank.identify(export, **options).run["inputs"]
    assert [len(each["sha256"]) for each in inputs if each["role"] == "feature table"] == [64]
    with pytest.raises(ms2rank.InputError):
        ms2rank.identify(export, output=table, **options)


def test_grouping_can_be_turned_off(export):
    rows = list(ms2rank.identify(export, group_ions=False, scorer="fragments", top=1, jobs=1))
    assert [(row["ion_group"], row["ion_role"]) for row in rows] == [(number, None) for number in range(1, 7)]


def test_a_chlorinated_compound_is_not_taken_for_a_salt(tmp_path):
    (path := tmp_path / "a.mgf").write_text(
        "BEGIN IONS\nPEPMASS=262.8397\nCHARGE=1-\n34.9694 300\n262.8397 1000\nEND IONS\n"
    )
    [row] = ms2rank.identify(path, top=1, jobs=1, correct=False)
    assert (row["name"], row["ion_role"]) == ("pentachlorophenol", None)
