"""Write features as MZmine does: its table for GNPS, and its spectra for SIRIUS, which GNPS also reads."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ms2rank.base.types import Array
from ms2rank.features.consensus import FoundFeature
from ms2rank.features.samples import Blanks, is_background

_POLARITIES = {1: "positive", -1: "negative", 0: ""}
_SIGNS = {1: "+", -1: "-", 0: ""}


def write_table(
    path: Path, features: Sequence[FoundFeature], runs: Sequence[str], blanks: Blanks | None
) -> None:
    """A feature's id is its place, counted from 1."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            [
                *("row ID", "row m/z", "row retention time", "correlation group ID", "polarity", "charge"),
                "MS1 isotopic spectrum",
                *(("blank_ratio", "background") if blanks else ()),
                *(f"{_as_text(run)} Peak area" for run in runs),
            ]
        )
        for number, feature, group in _numbered(features):
            cells = [number, f"{feature.mz:.5f}", f"{feature.time / 60:.4f}", group]
            cells += [_POLARITIES[feature.polarity], feature.charge or "", _pattern(feature)]
            if blanks:
                ratio = blanks.ratio(feature.areas)
                cells += ["", ""] if ratio is None else [ratio, "yes" if is_background(ratio) else "no"]
            writer.writerow(
                cells + ["" if math.isnan(area) else f"{area:.7g}" for area in feature.areas.tolist()]
            )


def write_spectra(path: Path, features: Sequence[FoundFeature], runs: Sequence[str]) -> None:
    """GNPS keeps the last block of each scan number, so the isotope pattern comes first."""
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        for number, feature, group in _numbered(features):
            if (spectrum := feature.spectrum) is None:
                continue
            shared = {
                "FEATURE_ID": number,
                "PEPMASS": f"{feature.mz:.5f}",
                "CHARGE": f"{feature.charge or 1}{_SIGNS[feature.polarity]}",
                "IONMODE": _POLARITIES[feature.polarity],
                "RTINSECONDS": f"{feature.time:.2f}",
                "SCANS": number,
                "FEATURE_MS1_HEIGHT": f"{feature.height:.6g}",
                "CORRELATION_GROUP_ID": group,
            }
            if feature.pattern is not None:
                file.writelines(_block(shared | {"MSLEVEL": 1, "SPECTYPE": "CORRELATED MS"}, feature.pattern))
            own = {
                "MSLEVEL": 2,
                "FILENAME": _as_text(runs[spectrum.run]),
                "MERGED_SCAN_COUNT": spectrum.facts["scans"],
                "INSTRUMENT_TYPE": "ion trap" if spectrum.facts["low_resolution"] else "",
            }
            file.writelines(_block(shared | own, spectrum.points))


def _numbered(features: Sequence[FoundFeature]) -> Iterator[tuple[int, FoundFeature, int | str]]:
    """Each with its id, and that of its correlation group."""
    groups: dict[tuple[int, int], int] = {}
    for number, feature in enumerate(features, 1):
        if feature.shape_group is None:
            yield number, feature, ""
        else:
            yield number, feature, groups.setdefault((feature.polarity, feature.shape_group), len(groups) + 1)


def _pattern(feature: FoundFeature) -> str:
    """As MS-DIAL writes it. A feature without MS/MS has its isotopes nowhere else."""
    points = () if feature.pattern is None else feature.pattern.tolist()
    return " ".join(f"{mz:.5f}:{intensity:.4g}" for _, mz, intensity in points)


def _block(fields: dict[str, object], points: Array) -> Iterator[str]:
    yield "BEGIN IONS\n"
    yield from (f"{key}={value}\n" for key, value in fields.items() if value != "")
    yield from (f"{mz:.5f} {intensity:.6g}\n" for _, mz, intensity in points.tolist())
    yield "END IONS\n\n"


def _as_text(name: str) -> str:
    """A file's name on one line, and in a form that no spreadsheet runs as a formula."""
    name = "".join(each if each.isprintable() else " " for each in name).strip()
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
