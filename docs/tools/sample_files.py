"""Small stand-ins for a user's files, made from the example spectra, for the manual's examples to read."""

import base64
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ms2rank

# The shipped examples are all good spectra, and the guide must show poor ones too.
UNSELECTED = Path(__file__).parents[2] / "tests" / "unselected_examples.mgf"
# The titles of the example spectra that make up the study, with made-up retention times in seconds.
STUDY = {
    "taurine [M-H]-": 48,
    "malic acid [M-H]-": 66,
    "chlorotoluron [M-H]-": 402,
    "diuron [M-H]-": 438,
    "diniconazole [M+HCOO]-": 546,
}


class Feature(NamedTuple):
    id: int
    seconds: int
    fields: dict[str, str]
    peaks: list[str]


def write_sample_files(folder: Path) -> None:
    features = _features()
    rows = [(feature.id, feature.fields["PEPMASS"]) for feature in features]
    files = {
        "study.mgf": "".join(map(_mzmine_block, features)),
        "study.msp": "".join(map(_msdial_record, features)),
        "run.mzML": _mzml(features),
        "standards.msp": "".join(map(_library_record, features[2:4])),
        "study/first.mgf": "".join(map(_mzmine_block, features[:2])),
        "study/second.mgf": "".join(map(_mzmine_block, features[2:])),
        "study_quant.csv": _mzmine_table(features),
        "Height.txt": "\t\n" * 4 + _table("Alignment ID\tAverage Mz", "\t", rows),
        "clusterinfo_summary.tsv": _table("cluster index\tparent mass", "\t", rows),
    }
    (folder / "study").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    shutil.copy(ms2rank.EXAMPLES, folder)
    (as_in_a_clone := folder / "src" / "ms2rank" / "data").mkdir(parents=True)
    shutil.copy(ms2rank.EXAMPLES, as_in_a_clone)


def _features() -> list[Feature]:
    examples = {}
    for block in UNSELECTED.read_text("utf-8").split("END IONS")[:-1]:
        fields = dict(re.findall(r"(?m)^([A-Z]+)=(.*)", block))
        examples[fields["TITLE"]] = fields, re.findall(r"(?m)^\d.*", block)
    return [Feature(n, seconds, *examples[title]) for n, (title, seconds) in enumerate(STUDY.items(), 1)]


def _table(header: str, separator: str, rows: list[tuple[int, str]]) -> str:
    return f"{header}\n" + "".join(f"{number}{separator}{mz}\n" for number, mz in rows)


def _mzmine_table(features: list[Feature]) -> str:
    """With made-up areas in six samples."""
    areas = np.random.default_rng(0).integers(1_000, 100_000, (len(features), 6))
    header = ["row ID", "row m/z", "row retention time", *(f"{name}.mzML Peak area" for name in "abcdef")]
    rows = (
        [each.id, each.fields["PEPMASS"], each.seconds / 60, *own]
        for each, own in zip(features, areas, strict=True)
    )
    return "".join(",".join(map(str, cells)) + "\n" for cells in (header, *rows))


def _mzmine_block(feature: Feature) -> str:
    head = [
        f"FEATURE_ID={feature.id}",
        f"PEPMASS={feature.fields['PEPMASS']}",
        "CHARGE=1-",
        f"RTINSECONDS={feature.seconds}",
        "MSLEVEL=2",
    ]
    return "\n".join(["BEGIN IONS", *head, *feature.peaks, "END IONS\n\n"])


def _msdial_record(feature: Feature) -> str:
    return _msp(feature, "NAME: Unknown", f"COMMENT: |PEAKID={feature.id}|")


def _library_record(feature: Feature) -> str:
    return _msp(feature, f"NAME: {feature.fields['TITLE']}", f"SMILES: {feature.fields['SMILES']}")


def _msp(feature: Feature, *head: str) -> str:
    ion = [f"PRECURSORMZ: {feature.fields['PEPMASS']}", f"PRECURSORTYPE: {feature.fields['ADDUCT']}"]
    time = f"RETENTIONTIME: {feature.seconds / 60}"
    return "\n".join([*head, *ion, time, f"Num Peaks: {len(feature.peaks)}", *feature.peaks, "\n"])


def _mzml(features: list[Feature]) -> str:
    def term(accession: int, name: str, value: object = "") -> str:
        return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"/>'

    def array(kind: str, values: np.ndarray) -> str:
        encoding = term(1000523, "64-bit float") + term(1000576, "no compression")
        binary = base64.b64encode(values.astype("<f8").tobytes()).decode()
        return f"<binaryDataArray>{encoding}{kind}<binary>{binary}</binary></binaryDataArray>"

    def scan(feature: Feature) -> str:
        mz, intensity = np.loadtxt(feature.peaks, unpack=True)
        return (
            f'<spectrum index="{feature.id - 1}" id="scan={feature.seconds}" defaultArrayLength="{len(mz)}">'
            f"{term(1000511, 'ms level', 2)}{term(1000129, 'negative scan')}"
            f"{term(1000127, 'centroid spectrum')}<precursorList><precursor><selectedIonList><selectedIon>"
            f"{term(1000744, 'selected ion m/z', feature.fields['PEPMASS'])}"
            "</selectedIon></selectedIonList></precursor></precursorList><binaryDataArrayList>"
            f"{array(term(1000514, 'm/z array'), mz)}{array(term(1000515, 'intensity array'), intensity)}"
            "</binaryDataArrayList></spectrum>\n"
        )

    return (
        '<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">\n'
        f'<run id="run"><spectrumList>\n{"".join(map(scan, features))}</spectrumList></run></mzML>\n'
    )
