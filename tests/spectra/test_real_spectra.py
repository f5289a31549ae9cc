"""Exports of other programs, which may not be redistributed."""

import pytest

from ms2rank.spectra.reading import read_queries

# Queries, those with a spectrum, and the first one's precursor, polarity and retention time.
EXPECTED = {
    "gnps/pesticides.mgf": (76, 76, 183.057, -1, None),
    "massbank/MSBNK-Athens_Univ-AU100601.txt": (1, 1, 285.0208, 1, 276),
    "massbank/MSBNK-Eawag-EA000401.txt": (1, 1, 188.0818, 1, 306),
    "metfrag/peaklist_mz230.1162.txt": (1, 1, 230.1162, 0, None),
    "mona/MoNA-export-LC-MS-MS_Spectra.json": (2, 2, 371.3268, 1, 816.06),
    "mona/MoNA-export-MetaboBASE-small.msp": (15, 12, 339.1, -1, 952.8),
    "mona/minimona.msp": (30, 29, 189.1603, 1, None),
    "msdial/minimum_example.mat": (1, 1, 148.0424, 1, 353.07),
    "msdial/msdial_pos.msp": (6, 5, 70.06319, 1, 393.45),
    "msdial/riken_style_five_spectra.msp": (5, 5, 428.31, 1, None),
    "msp/CBIO_Standards.msp": (1815, 859, 224.0825, 1, None),
    "msp/massbank_eu_nist_for_mse.msp": (3, 3, 195.0877, 1, None),
    "msp/massbank_five_spectra.msp": (5, 5, 428.31, 1, None),
    "mzmine/Stillingia SFE.mgf": (451, 451, 474.2491, 1, 999.85),
    "mzmine/features_ms2.mgf": (70, 70, 122.9642, 1, 31.471),
    "mzmine/sirius_export.mgf": (678, 678, 198.93997, 1, 30.24),
    "mzmine/sirius_export_old.mgf": (63, 40, 110.0203, 1, 464.888),
    "raw/AssayGeneratorMetabo_input.mzML": (213, 213, 132.04404, 1, 430.14),
    "raw/PA14_maxis_DI.mzXML": (714, 505, 430.91341, 1, 12.784),
    "raw/SiriusExport_1_input.mzML": (10, 10, 292.11781, 1, 404.587),
    "raw/testdata.mzml": (10, 10, 207.15924, 1, 0.616304),
    "sirius/Adenosine.ms": (1, 1, 268.10458, 1, 91.4615),
    "sirius/Bicuculline_Unknown.ms": (1, 1, 368.11362, 1, None),
    "sirius/Kaempferol.ms": (1, 1, 287.05554, 1, None),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_real_file(shared, name):
    precursor_mz = 230.1162 if "peaklist" in name else None
    queries = list(read_queries([shared / "files" / name], precursor_mz=precursor_mz))
    spectra = [query.spectrum for query in queries if query.spectrum]
    first = spectra[0]
    found = (len({q.id for q in queries}), len(spectra), first.precursor_mz, first.polarity)
    assert (*found, first.retention_time) == pytest.approx(EXPECTED[name])


def test_structure_tables_are_not_spectra(shared, caplog):
    assert len(list(read_queries([shared / "files" / "metfrag"]))) == 1
    assert len(caplog.messages) == 4
