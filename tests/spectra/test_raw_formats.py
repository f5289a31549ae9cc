import base64
import math
import zlib

import numpy as np
import pytest

from ms2rank.base.errors import InputError
from ms2rank.features.runs import read_run
from ms2rank.spectra.formats import binary
from ms2rank.spectra.formats import binary as numpress
from ms2rank.spectra.spectrum import Isolation

MZ, INTENSITY = [110.0713, 138.0662], [260, 1000]


def encode(values, dtype, compress=True):
    data = np.array(values, dtype).tobytes()
    return base64.b64encode(zlib.compress(data) if compress else data).decode()


def term(number, value="", extra=""):
    return f'<cvParam accession="MS:{number}" value="{value}" {extra}/>'


def spectrum(scan, level, mz=MZ, polarity=1000130, inside_scan="", reference=""):
    arrays = "".join(
        f'<binaryDataArray><referenceableParamGroupRef ref="packed"/>{term(kind)}'
        f"<binary>{encode(values, '<f4')}</binary></binaryDataArray>"
        for kind, values in ((1000514, mz), (1000515, INTENSITY))
    )
    time = term(1000016, 1.5, 'unitAccession="UO:0000031"')
    precursor = f"<precursor><selectedIon>{term(1000744, 195.0877)}</selectedIon></precursor>"
    return (
        f'<spectrum id="controllerType=0 scan={scan}">{term(1000511, level)}{term(polarity)}'
        f"<scan {reference}>{time}{inside_scan}</scan>{precursor * (level > 1)}{arrays}</spectrum>"
    )


def mzml(*spectra):
    instruments = "".join(
        f'<instrumentConfiguration id="{name}"><analyzer><cvParam accession="MS:0" name="{name}"/></analyzer>'
        "</instrumentConfiguration>"
        for name in ("orbitrap", "ion trap")
    )
    return (
        f'<mzML><referenceableParamGroup id="packed">{term(1000521)}{term(1000574)}</referenceableParamGroup>'
        f'{instruments}<run defaultInstrumentConfigurationRef="orbitrap">{"".join(spectra)}</run></mzML>'
    )


def test_mzml_takes_ms1_of_the_same_polarity(read):
    survey, other = spectrum(1, 1, [150.1234, 195.0877]), spectrum(2, 1, [195.5001, 196.5001], 1000129)
    query, deeper = read(mzml(survey, other, spectrum(3, 2), spectrum(4, 3)), "x.mzML")
    assert (query.id, query.native_id, query.spectrum.retention_time) == ("3", "controllerType=0 scan=3", 90)
    assert query.spectrum.peaks.mz == pytest.approx(MZ)
    assert query.spectrum.ms1.mz == pytest.approx([195.0877])
    assert "MS3" in deeper.notes[0]


def test_mzml_knows_each_scans_analyser(read):
    text = mzml(
        spectrum(1, 2),
        spectrum(2, 2, reference='instrumentConfigurationRef="ion trap"'),
        spectrum(3, 2, inside_scan=term(1000512, "ITMS + c ESI")),
    )
    assert [query.spectrum.low_resolution for query in read(text, "x.mzML")] == [False, True, True]


def test_damage_costs_only_what_it_touches(read):
    broken = spectrum(1, 2).replace("<binary>", "<binary>AAAA")
    unknown = spectrum(2, 2).replace("<binary>", term(1, extra='name="zstd compression"') + "<binary>")
    queries = read(mzml(broken, unknown, spectrum(3, 2), spectrum(4, 2))[:-60], "x.mzML")
    assert [query.spectrum is not None for query in queries] == [False, False, True, False]
    for index, words in ((0, "damaged"), (1, "zstd"), (3, "cut off")):
        assert words in queries[index].notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE mzML [<!ENTITY a "b">]><mzML>&a;</mzML>', "entities"),
        ("<mzML>" + "<a>" * 5000, "nested"),
        (mzml(spectrum(1, 1)), "no MS/MS spectra"),
    ],
    ids=["entities", "nesting", "only MS1"],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, "x.mzML")


def test_decompression_is_bounded():
    with pytest.raises(ValueError, match="more than"):
        binary.unpack(base64.b64encode(zlib.compress(bytes(17_000_000), 1)).decode(), compressed=True)


def test_mzxml_with_nested_scans(read):
    child = (
        '<scan num="{}" msLevel="2" polarity="-" retentionTime="PT1M30.5S">'
        '<precursorMz precursorCharge="2">195.0877</precursorMz><peaks precision="64" compressionType="zlib">'
        f"{encode(np.column_stack((MZ, INTENSITY)), '>f8')}</peaks></scan>"
    )
    first, second = read(
        '<mzXML><msRun><scan num="1" msLevel="1" polarity="-">'
        f'<peaks precision="32">{encode([195.0877, 5], ">f4", compress=False)}</peaks>'
        f"{child.format(2)}{child.format(3)}</scan></msRun></mzXML>",
        "x.mzXML",
    )
    assert (first.id, second.id, first.spectrum.peaks.mz.tolist()) == ("2", "3", MZ)
    assert (second.spectrum.polarity, second.spectrum.charge, second.spectrum.retention_time) == (-1, 2, 90.5)
    assert second.spectrum.ms1.mz == pytest.approx([195.0877])


def test_numpress_reads_what_the_reference_library_wrote():
    mz = numpress.linear_prediction(bytes.fromhex("40c38800000000000f890a008cac0c0030abf1b59bdd492050"))
    assert mz == pytest.approx([69.0447, 83.0604, 110.0713, 123.0427, 138.0662])
    heights = [40, 55, 260, 0, 1000]
    assert numpress.positive_integers(bytes.fromhex("6826735401858e30")).tolist() == heights
    logged = numpress.short_logged_floats(bytes.fromhex("40b388000000000088489f4eaf6c0000f086"))
    assert logged == pytest.approx(heights, rel=2e-4)


@pytest.mark.parametrize(
    ("terms", "window"),
    [
        (term(1000828, 0.5) + term(1000829, 1.5), (194.5, 196.5)),
        (term(1000828, 194.5) + term(1000829, 195.5), (194.5, 195.5)),
        (term(1000828, 0) + term(1000829, 0), None),
        ("", None),
        (term(1003159), (0, math.inf)),
    ],
    ids=["offsets", "limits", "zeros", "none", "no isolation"],
)
def test_mzml_records_the_isolation(read, terms, window):
    isolation = f"<precursor><isolationWindow>{term(1000827, 195)}{terms}</isolationWindow>"
    [query] = read(mzml(spectrum(1, 2).replace("<precursor>", isolation)), "x.mzML")
    assert (query.spectrum.precursor_mz, query.spectrum.isolation) == (195.0877, Isolation(195, window))


def test_mzxml_takes_polarity_and_target_from_the_filter_line(read):
    text = (
        '<mzXML><scan num="1" msLevel="2" filterLine="FTMS - p ESI d Full ms2 196.00@hcd30.00">'
        '<precursorMz windowWideness="4">195.0877</precursorMz>'
        f"<peaks>{encode([110.0713, 260], '>f4', False)}</peaks></scan></mzXML>"
    )
    found = read(text, "x.mzXML")[0].spectrum
    assert (found.precursor_mz, found.polarity, found.isolation) == (195.0877, -1, Isolation(196, (194, 198)))


def test_the_points_of_one_mz_are_summed_over_ion_mobility(read):
    mz, heights = [110.0713, 138.0660, 138.0664] * 50, [2, 5, 5] * 50
    text = spectrum(1, 2, mz).replace(encode(INTENSITY, "<f4"), encode(heights, "<f4"))
    mobility = f"<binaryDataArray>{term(1003006)}<binary/></binaryDataArray></spectrum>"
    peaks = read(mzml(text.replace("</spectrum>", mobility)), "x.mzML")[0].spectrum.peaks
    assert (peaks.mz, peaks.intensity.tolist()) == (pytest.approx(MZ, abs=2e-5), [100, 500])


def timed(function, level, seconds, mz=MZ, inside_scan=""):
    text = spectrum(1, level, mz, inside_scan=inside_scan).replace("controllerType=0", f"function={function}")
    return text.replace('value="1.5"', f'value="{seconds / 60}"')


EARLY, LATE, LOCK = (
    timed(1, 1, 60, [195.1, 300]),
    timed(1, 1, 70, [195.2, 300]),
    timed(3, 1, 61, [195.3, 300]),
)


@pytest.mark.parametrize(
    ("scans", "survey_mz"),
    [
        ([EARLY, LOCK, timed(2, 2, 62), LATE], 195.1),
        ([LATE, EARLY, timed(2, 2, 62), LOCK], 195.1),
        ([timed(2, 2, 71), EARLY, LATE], 195.2),
        ([timed(2, 2, 59), EARLY, LATE], 195.1),
        ([EARLY, timed(1, 1, 61, [195.3, 300], term(1000928)), timed(2, 2, 62)], 195.1),
        ([LOCK, timed(1, 2, 62)], None),
        ([EARLY, timed(2, 2, 600)], None),
    ],
    ids=["lock spray", "by function", "MS2 first", "none before", "calibration", "only lock spray", "stale"],
)
def test_the_survey_scan_is_found_by_time_and_function(read, scans, survey_mz):
    [query] = read(mzml(*scans), "x.mzML")
    assert (query.spectrum.ms1 and query.spectrum.ms1.mz[0]) == pytest.approx(survey_mz)


def test_features_are_not_sought_in_the_lock_spray(tmp_path):
    scans = [timed(function, 1, 6 * cycle + function) for cycle in range(12) for function in (1, 3)]
    (path := tmp_path / "run.mzML").write_text(mzml(*scans))
    assert read_run(path, 0).surveys[1].times == pytest.approx(range(1, 72, 6))
