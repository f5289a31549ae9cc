"""What became of each standard and suspect, as a table beside the result and in a few lines of words."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ms2rank.base.atomic import atomic_path
from ms2rank.output.plain import write_delimited
from ms2rank.screening.outcomes import Outcome
from ms2rank.screening.sightings import Kind

_MOST_LINES = 12  # of a list on the terminal


def outcomes_path(output: Path, kind: Kind) -> Path:
    return output.with_name(f"{output.name}.{kind}s.tsv")


def write_outcomes(path: Path, outcomes: Sequence[Outcome]) -> None:
    rows = (each._asdict() | {"found": "yes" if each.found else "no"} for each in outcomes)
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_delimited(stream, dict.fromkeys(Outcome._fields, str), rows)


def outcome_lines(run: Mapping[str, Any]) -> Iterator[str]:
    """From the run's record."""
    checks = run.get("internal_standards", ())
    labelled = {check["name"] for check in checks}
    for name in ("standards", "suspects"):
        if not (own := run.get(name)):
            continue
        kinds = Counter(each["evidence"] for each in own["each"] if each["found"])
        plain = [each for each in own["each"] if each["name"] not in labelled]
        is_listed = name == "suspects" and own["listed"] <= _MOST_LINES
        counts = (
            ""
            if is_listed or not plain
            else "; ".join(f"{count:,} by {kind}" for kind, count in kinds.most_common())
        )
        found = f"{own['found']:,} of {own['listed']:,}" + (f" ({counts})" if counts else "")
        yield f"{name.title()} found: {found}.{_times(own['times'])}"
        yield from (f"  {each['name']}: {_finding(each)}" for each in plain if is_listed)
    if checks:
        yield "Internal standards:"
        has_runs = len({each["file"] for each in checks if each["found"]}) > 1 and not any(
            each["samples"] for each in checks
        )
        for each in checks[: 2 * _MOST_LINES]:
            where = f" in {Path(each['file']).name}" if has_runs and each["file"] else ""
            yield f"  {each['name']}{where}: {_finding(each)}{_spread(each)}"
        if len(checks) > 2 * _MOST_LINES:
            yield f"  and {len(checks) - 2 * _MOST_LINES:,} more, in the run's record"


def _times(times: Mapping[str, Any] | None) -> str:
    if not times:
        return ""
    within = f"{times['tolerance_s']:g} s"
    if times["from"] != "run":
        why = "as given" if times["from"] == "option" else "with too few sure matches to show a drift"
        return f" Times must agree within {within}, {why}."
    low, high = times["drift_range_s"]
    drift = f"{times['drift_s']:+g} s" if high - low < 2 else f"{low:+g} to {high:+g} s"
    return f" Drift by {times['sure_matches']:,} sure matches: {drift}. Tolerance: {within}."


def _finding(outcome: Mapping[str, Any]) -> str:
    time = "" if outcome["rt_error"] is None else f"{outcome['rt_error']:+.1f} s"
    if not outcome["found"]:
        return f"not found; {outcome['reason']}" + (
            f" ({time})" if time and "time" in outcome["reason"] else ""
        )
    if not time and outcome["retention_time"] is not None:
        time = f"at {outcome['retention_time']:.0f} s"
    mass = "" if outcome["error_ppm"] is None else f"{outcome['error_ppm']:+.1f} ppm"
    return ", ".join(filter(None, [f"feature {outcome['query']}", mass, time, f"by {outcome['evidence']}"]))


def _spread(check: Mapping[str, Any]) -> str:
    if not check["samples"]:
        return ""
    cv = "" if check["area_cv"] is None else f", CV {check['area_cv']:.0%}"
    return f"; in {check['samples_found']} of {check['samples']} samples{cv}"
