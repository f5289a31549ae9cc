import pytest

from ms2rank.spectra.blocks import KEPT_APART, TAKEN_AS_MS1

FRAGMENTS = [110.0713, 138.0662]


@pytest.mark.parametrize(
    "other",
    [{"charge": "1-"}, {"pepmass": 300.1234}, {"pepmass": 195.1227}, {"rtinseconds": 135}],
    ids=["polarity", "nominal mass", "exact mass", "time"],
)
def test_one_id_for_different_ions_is_not_merged(read, block, other):
    first = {"feature_id": 1, "charge": "1+", "rtinseconds": 95}
    queries = read(block(**first) + block(**first | other))
    assert [(query.id, query.notes) for query in queries] == [("1", (KEPT_APART,)), ("1#2", (KEPT_APART,))]


@pytest.mark.parametrize(
    "other",
    [
        {"pepmass": 195.0899},
        {"pepmass": 195.1},
        {"pepmass": None},
        {"pepmass": 195.2512, "instrument_type": "ion trap"},
        {"rtinseconds": 101},
    ],
)
def test_scans_of_one_ion_are_merged(read, block, other):
    first = {"feature_id": 1, "rtinseconds": 95}
    [query] = read(block(**first) + block(**first | other))
    assert query.spectrum.peaks.intensity.tolist() == [520, 2000]
    assert not any("this id" in note for note in query.notes)


def test_merging_over_a_long_time_is_reported(read, block):
    [query] = read("".join(block(feature_id=1, rtinseconds=time) for time in (95, 120, 145)))
    assert query.notes == ("blocks from 95 to 145 s share this id, and were merged",)


def test_each_ion_keeps_its_own_ms1(read, block):
    text = "".join(
        block(f"195.0877 {time}", feature_id=0, mslevel=1, rtinseconds=time)
        + block(feature_id=0, rtinseconds=time)
        for time in (95, 400)
    )
    assert [query.spectrum.ms1.intensity.tolist() for query in read(text)] == [[95], [400]]


def test_one_id_for_a_whole_study(read, block):
    queries = read("".join(block(feature_id=0, pepmass=150.0123 + step / 10) for step in range(500)))
    assert len({query.id for query in queries}) == 500


@pytest.mark.parametrize(
    ("survey", "level"),
    [("149.0233 800\n195.0877 5000\n391.2843 70000", None), ("195.0877 5000\n196.0905 500", 2)],
    ids=["whole scan", "isotope pattern"],
)
def test_ms1_without_a_level_is_not_merged_into_the_fragments(read, block, survey, level):
    [query] = read(block(survey, feature_id=1) + block(feature_id=1, mslevel=level))
    assert (query.spectrum.peaks.mz.tolist(), query.spectrum.ms1.mz[0]) == (FRAGMENTS, 195.0877)
    assert query.notes == (TAKEN_AS_MS1,)


def test_a_low_energy_scan_without_a_level_stays_ms2(read, block):
    [query] = read(block("138.0662 9\n195.0877 5000\n196.0905 500", feature_id=1) + block(feature_id=1))
    assert (query.spectrum.ms1, len(query.spectrum.peaks)) == (None, 4)


def test_blocks_that_state_different_structures_stay_apart(read):
    block = "BEGIN IONS\nFEATURE_ID=7\nSMILES={}\nPEPMASS=47.0491\nCHARGE=1+\n29.0386 10\nEND IONS\n"
    queries = read("".join(map(block.format, ["CCO", "COC", "CCO"])), "x.mgf")
    assert [query.annotations["smiles"] for query in queries] == ["CCO", "COC"]
