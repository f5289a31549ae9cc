"""Lists of standards and suspects, as laboratories write them."""

import pytest
from openpyxl import Workbook
from rdkit import Chem

import ms2rank
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.libraries.standards import read_standards
from ms2rank.libraries.suspects import open_suspects
from ms2rank.libraries.undrawn import name_key, undrawn

RECORD = (
    "NAME: {}\nFORMULA: C6H13NO2\nPRECURSORMZ: 132.1019\nIONMODE: positive\n{}Num Peaks: 1\n86.0964 100\n\n"
)


def saved(folder, text, name="list.csv"):
    (path := folder / name).write_text(text, "utf-8")
    return path


def suspects_of(path):
    with open_suspects(path, 1) as suspects:
        return suspects.targets.targets


@pytest.mark.parametrize(
    "written",
    [
        "C19H16 2H4ClNO4",
        "C19H16D4ClNO4",
        "C19H16[2H]4ClNO4",
        "C19H16[2H4]ClNO4",
        "C19[2]H4H16Cl1N1O4",
        "C₁₉H₁₆²H₄ClNO₄",
    ],
)
def test_a_label_is_read_however_it_is_written(written):
    assert undrawn(written).mass == pytest.approx(365.1332, abs=1e-4)


@pytest.mark.parametrize(
    ("written", "formula", "charge"),
    [
        ("13C6H12O6", "H12O6[13C]6", 0),
        ("C 13H 18O 2", "C13H18O2", 0),
        ("C5H14NO", "C5H14NO", 1),
        ("[C8F17O3S]-", "C8HF17O3S", 0),
    ],
)
def test_formulas_of_ions_and_with_spaces(written, formula, charge):
    assert (undrawn(written).formula, undrawn(written).charge) == (formula, charge)


def test_names_of_one_compound_have_one_key():
    assert name_key("L-Glutamic acid") == name_key("glutamate") == name_key("(S)-Glutamate - 20 eV")
    assert len({*map(name_key, ["leucine", "isoleucine", "beta-leucine", "N-methylvaline"])}) == 4


@pytest.mark.parametrize(
    "text",
    [
        "name,mz,rt\nDEET,192.1383,10.5\n2,4-D,218.9621,9\n",
        "Our list\n\nAnalyte;m/z;RT [s]\nDEET;192,1383;630\n2,4-D;218,9621;540\nTotal;411,1;1170\n",
        "Compound\tPrecursor m/z\tExpected RT\nDEET\t１９２．１３８３\t630\n2,4-D\t218.9621\t540\n",
    ],
)
def test_a_table_of_masses_and_times(tmp_path, text):
    found = [(each.name, each.mz, each.times) for each in suspects_of(saved(tmp_path, text))]
    assert found == [("DEET", 192.1383, (630,)), ("2,4-D", 218.9621, (540,))]


@pytest.mark.parametrize("read", [suspects_of, lambda path: read_standards(path).targets])
def test_an_sdf_gives_its_times(tmp_path, read):
    blocks = (Chem.MolToMolBlock(Chem.MolFromSmiles(smiles)) for smiles in ("NCCS(=O)(=O)O", "NCC(=O)O"))
    text = "{}> <Name>\ntaurine\n\n> <RT (min)>\n1,5\n\n$$$$\n{}> <Name>\nglycine\n\n$$$$\n".format(*blocks)
    found = [(each.name, each.structure.formula, each.times) for each in read(saved(tmp_path, text, "a.sdf"))]
    assert sorted(found) == [("glycine", "C2H5NO2", ()), ("taurine", "C2H7NO3S", (90,))]


def test_a_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Name", "Formula", "RT (min)"])
    book.active.append(["DEET", "C12H17NO", 10.5])
    book.save(path := tmp_path / "list.xlsx")
    for targets in (suspects_of(path), read_standards(path).targets):
        assert [(each.name, each.formula, each.times) for each in targets] == [("DEET", "C12H17NO", (630,))]


def test_each_row_gives_the_best_that_it_has_and_a_bad_one_is_counted(tmp_path, caplog):
    text = "name,smiles,formula,mz,rt\na,CCO,,,1\nb,C(C,C2H6O,,2\nc,,??,47.0491,soon\nd,,,,4\n"
    found = [
        (each.name, each.is_drawn, each.formula, each.times) for each in suspects_of(saved(tmp_path, text))
    ]
    assert found == [("a", True, "C2H6O", (60,)), ("b", False, "C2H6O", (120,)), ("c", False, None, ())]
    for words in ("structures cannot be used", "formulas cannot", "times cannot", "'d' on line 5"):
        assert words in caplog.text


def test_a_standards_records_are_joined_and_take_a_time_from_ms1(tmp_path):
    ms1 = (
        "NAME: norleucine\nFORMULA: C6H13NO2\nSpectrum_type: MS1\nRETENTIONTIME: 2.5\nNum Peaks: 1\n132.1 9\n"
    )
    text = RECORD.format("norleucine 10 eV", "") + RECORD.format("norleucine 20 eV", "") + ms1
    [standard] = read_standards(saved(tmp_path, text, "ours.msp")).targets
    assert (standard.name, standard.times, len(standard.spectra)) == ("norleucine", (150,), 2)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msp", RECORD.format("norleucine", ""), "no standard has a retention time"),
        ("a.csv", "name,formula\nDEET,C12H17NO\n", "no standard has a retention time"),
        ("a.csv", "name,rt\nDEET,10.5\n", "A table of standards needs a column"),
    ],
)
def test_unusable_standards_are_refused_with_the_cause(tmp_path, name, text, cause):
    with pytest.raises(ms2rank.InputError, match=cause):
        read_standards(saved(tmp_path, text, name))


def test_a_built_library_keeps_records_without_a_structure_but_offers_them_to_no_scorer(tmp_path):
    source = saved(
        tmp_path, "".join(RECORD.format(name, "") for name in ("norleucine", "other", "Unknown")), "a.msp"
    )
    built = tmp_path / "a.ms2lib"
    assert ms2rank.build_library(source, built, jobs=1).compounds == 2
    library = ReferenceLibrary.read(built)
    assert [each.name for each in library.undrawn_between(131, 132)] == ["norleucine", "other"]
    assert library.between(131, 132) == library.undrawn_between(132, 200) == []
