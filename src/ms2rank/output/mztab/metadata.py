"""The metadata section of mzTab-M, in the order that the specification prescribes."""

import json
import re
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ms2rank.base.text import format_suffix
from ms2rank.output.content import Columns, Content
from ms2rank.output.mztab import terms
from ms2rank.output.mztab.abundances import UNDEFINED, Abundances
from ms2rank.output.privacy import short_names, without_folders

Field = tuple[str, str]

_SOURCES_OF_STRUCTURES = ("database", "candidates", "library", "suspects", "standards")


def metadata(content: Content, polarities: Mapping[str, set[int]], abundances: Abundances) -> Iterator[Field]:
    """`polarities` holds those of each file of spectra, and each file is one run."""
    release = content.run.get("versions", {}).get("ms2rank") or version("ms2rank")
    amounts = (
        f"The abundances are from {abundances.source}." if abundances.source else "Nothing was quantified."
    )
    yield "mzTab-version", "2.0.0-M"
    yield "mzTab-ID", f"ms2rank-{Path(next(iter(polarities))).stem or 'search'}"
    yield "description", f"Candidates ranked by ms2rank from MS/MS spectra. {amounts}"
    yield "software[1]", f"[MS, MS:1000799, custom unreleased software tool, ms2rank {release}]"
    shared_settings = without_folders(content.run).get("settings", {})
    settings = [item for item in shared_settings.items() if item[1] not in (None, [])]
    for number, (name, value) in enumerate(settings, 1):
        yield f"software[1]-setting[{number}]", f"{name} = {json.dumps(value)}"
    yield "quantification_method", terms.QUANTIFICATION  # It is mandatory, even if nothing is quantified.
    yield from _runs(content, polarities, abundances)
    yield from _design(abundances)
    yield "cv[1]-label", "MS"
    yield "cv[1]-full_name", "PSI-MS controlled vocabulary"
    yield "cv[1]-version", "4.1.258"
    yield "cv[1]-uri", "https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"
    yield from _databases(content)
    yield "small_molecule-quantification_unit", terms.UNIT
    yield "small_molecule_feature-quantification_unit", terms.UNIT
    levels = terms.SCHYMANSKI_LEVELS if "claim" in content.columns else terms.MSI_LEVELS
    yield "small_molecule-identification_reliability", levels
    yield from ((key, terms.MEASURES[column]) for key, column in measures_in(content.columns).items())


def measures_in(columns: Columns) -> dict[str, str]:
    """The result's column for each `id_confidence_measure[n]`."""
    present = (name for name in terms.MEASURES if name in columns)
    return {f"id_confidence_measure[{number}]": name for number, name in enumerate(present, 1)}


def _runs(content: Content, polarities: Mapping[str, set[int]], abundances: Abundances) -> Iterator[Field]:
    described = {each["name"]: each for each in content.run.get("inputs", ()) if each["role"] == "spectra"}
    short = short_names(polarities)
    seen = set().union(*polarities.values()) - {0} or {1, -1}  # mandatory, even where no spectrum states it
    for number, (file, own) in enumerate(polarities.items(), 1):
        yield from _run(f"ms_run[{number}]", short[file], described.get(file, {}), own - {0} or seen)
    for assay in abundances.assays if abundances.source else ():
        yield f"ms_run[{assay.run}]-location", _uri(assay.name)
        yield from _polarities(f"ms_run[{assay.run}]", seen)


def _run(key: str, file: str, given: Mapping[str, Any], signs: set[int]) -> Iterator[Field]:
    yield f"{key}-location", _uri(file) if given else _urn("spectra in memory")
    if known := terms.FILE_FORMATS.get(format_suffix(Path(file))):
        yield from zip((f"{key}-format", f"{key}-id_format"), known, strict=True)
    yield from _polarities(key, signs)
    if given.get("sha256"):
        yield f"{key}-hash", given["sha256"]
        yield f"{key}-hash_method", "[MS, MS:1003151, SHA-256, ]"


def _polarities(key: str, signs: set[int]) -> Iterator[Field]:
    for number, sign in enumerate(sorted(signs, reverse=True), 1):
        yield f"{key}-scan_polarity[{number}]", terms.POLARITIES[sign]


def _design(abundances: Abundances) -> Iterator[Field]:
    for number, assay in enumerate(abundances.assays, 1):
        yield f"assay[{number}]", assay.name
        yield f"assay[{number}]-ms_run_ref", f"ms_run[{assay.run}]"
    for number, (name, assays) in enumerate(abundances.variables.items(), 1):
        key = f"study_variable[{number}]"
        yield key, name
        yield f"{key}-assay_refs", "|".join(f"assay[{place + 1}]" for place in assays)
        about = "No study variable was given." if name == UNDEFINED else "A class of the feature table."
        yield f"{key}-description", about


def _databases(content: Content) -> Iterator[Field]:
    searched = [given for given in content.run.get("inputs", ()) if given["role"] in _SOURCES_OF_STRUCTURES]
    if not any(given["role"] in ("database", "candidates") for given in searched):
        name = "candidate list" if "smiles" in content.columns else "de novo"
        searched.insert(0, {"name": name, "url": _urn(name)})
    for number, given in enumerate(searched, 1):
        key, name = f"database[{number}]", Path(given["name"]).name
        checksum = given.get("sha256") or given.get("tail_sha256")
        yield key, "[,, {}, ]".format(re.sub(r'[\[\],"|]', " ", name))  # these would end the parameter
        yield f"{key}-prefix", terms.PREFIX
        yield f"{key}-version", checksum[:16] if checksum else "Unknown"
        yield f"{key}-uri", given.get("url") or _uri(name)


def _urn(name: str) -> str:
    """For what is no file, since the validator refuses a run or a database whose URI is `null`."""
    return f"urn:ms2rank:{name.replace(' ', '-')}"


def _uri(name: str) -> str:
    """The format demands a URI. The file is passed on to others, so it names none of the user's folders."""
    return f"file:///{quote(Path(name).as_posix().lstrip('/'), errors='replace')}"
