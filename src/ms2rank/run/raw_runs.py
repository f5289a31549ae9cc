"""What comes before the five steps when the input is raw runs: finding their features."""

from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.features.finding import Finding
from ms2rank.features.runs import run_files
from ms2rank.output.formats import check_target
from ms2rank.run.record import described_files
from ms2rank.run.state import RunState


def find_features(given: Any, finding: Finding, state: RunState) -> list[Path]:
    """Writes the feature table that the run's options name, and returns the spectra to search."""
    runs, record = run_files(given), state.record
    described = {run.name: {"role": "run", "name": run.given, "path": str(run.path)} for run in runs}
    others = [each for each in record["inputs"] if each["role"] != "feature table"]
    for file in state.options.write.files:
        check_target(file, {"inputs": [*others, *described.values()]})
    found = finding.carry_out(runs)
    has_spectra = bool(found.run["summary"]["with_spectrum"])
    # Listed compounds can be found by mass, isotopes and time alone.
    if not has_spectra and not any(each["role"] in ("standards", "suspects") for each in others):
        raise InputError(f"{found.table} is written, but no feature has an MS/MS spectrum to search")
    for run in found.run["runs"]:
        described[run["name"]] |= {name: run[name] for name in ("bytes", "sha256") if name in run}
    record["inputs"] = [*others, *described_files("feature table", [found.table]), *described.values()]
    record["settings"] |= {"find_features": True, **finding.options.keywords()}
    record["features"] = {name: found.run[name] for name in ("runs", "left_out", "linking", "summary")}
    record["versions"]["pyopenms"] = found.run["versions"]["pyopenms"]
    return [found.spectra] if has_spectra else []
