"""A paragraph of methods for a paper, from the record of a search."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE, Tolerance
from ms2rank.compounds.catalogue import EMBEDDED_NAME, STANDARD_NAME, name_in, offers
from ms2rank.confidence.error_rate import DEFAULT_RATE
from ms2rank.features.samples import BACKGROUND_RATIO, Blanks, samples_in
from ms2rank.libraries.catalogue import library_offers
from ms2rank.output.claimed import verdict_on
from ms2rank.output.compounds import ion_groups, require_claims
from ms2rank.output.content import Content, one_line

Run = Mapping[str, Any]

_MOST_FILES_NAMED = 3
_WORKS = {
    "Böcker and Rasche, 2008": "Böcker and Rasche, Bioinformatics 24, i49 (2008)",
    "Brouard et al., 2016": "Brouard et al., Bioinformatics 32, i28 (2016)",
    "Kim et al., 2021": "Kim et al., Journal of Natural Products 84, 2795 (2021)",
    "Li et al., 2021": "Li et al., Nature Methods 18, 1524 (2021)",
    "Schymanski et al., 2014": "Schymanski et al., Environmental Science & Technology 48, 2097 (2014)",
    "Young et al., 2024": "Young et al., arXiv:2404.02360 (2024)",
}
_DATABASES = {
    EMBEDDED_NAME: "the embedded database (from ChEBI, PubChem, LIPID MAPS, MIBiG, COCONUT and LOTUS)",
    "pubchem": "PubChem, searched online",
}


def methods_of(content: Content) -> str:
    """The paragraph, and below it the works that it cites."""
    require_claims(content, "a paragraph of methods")
    run = content.run
    sentences = [*_features(run), *_search(run), *_weighing(run), *_claims(run), *_outcome(content)]
    paragraph = one_line(" ".join(sentences))
    return "\n".join([paragraph, "", *(work for cited, work in _WORKS.items() if cited in paragraph)])


def _features(run: Run) -> Iterator[str]:
    if "features" in run:
        runs, version = len(run["features"]["runs"]), run["versions"]["pyopenms"]
        yield f"Features were found and aligned in {_counted(runs, 'run')} with pyOpenMS {version}."


def _search(run: Run) -> Iterator[str]:
    settings, versions = run["settings"], run["versions"]
    parts = [f"{name} {versions[name.lower()]}" for name in ("Python", "RDKit") if name.lower() in versions]
    yield (
        f"MS/MS spectra (n = {run['summary']['queries']:,}) were annotated with ms2rank "
        f"{versions['ms2rank']} ({', '.join(parts)})."
    )
    precursors = _tolerance(settings["ppm"], settings["da"], PRECURSOR_TOLERANCE)
    if databases := [_database(name) for name in _given(run, "database")]:
        by = {None: f"within {precursors} of the precursor", "auto": "by the three likeliest formulas"}
        how = by.get(settings["formula"], f"by the formula {settings['formula']}")
        yield f"Candidate structures were taken from {_listed(databases)}, {how}."
        if settings["transform"] and settings["prior"] != "none" and not settings["formula"]:
            yield "Compounds that are one common transformation away from these were considered too."
    else:
        yield f"Candidate structures were taken from {_files(_given(run, 'candidates')) or 'a given list'}."
    if settings["adducts"]:
        yield f"Spectra that stated no adduct were searched as {_listed(settings['adducts'])}."
    if settings["correct"]:
        yield from _calibration(run.get("study", {}).get("calibration", ()), settings)


def _calibration(files: Sequence[Run], settings: Run) -> Iterator[str]:
    if offset := max((each["precursor_offset_ppm"] for each in files), key=abs, default=0):
        yield f"A systematic precursor mass error of {'up to ' * (len(files) > 1)}{offset:g} ppm was removed."
    for kind, option in (("precursor", ""), ("fragment", "fragment_")):
        widened = max((each[f"{kind}_tolerance_ppm"] for each in files), default=0)
        if widened and not (settings[f"{option}ppm"] or settings[f"{option}da"]):
            yield f"As the masses scattered, the default {kind} tolerance was widened to {widened:g} ppm."


def _weighing(run: Run) -> Iterator[str]:
    settings, models = run["settings"], _given(run, "model")
    fragments = _tolerance(settings["fragment_ppm"], settings["fragment_da"], FRAGMENT_TOLERANCE)
    yield (
        f"Candidates were ranked by {'a retrained model of ' * bool(models)}the scorer {settings['scorer']}, "
        "which joins fragmentation trees (Böcker and Rasche, 2008), predicted fingerprints (after Brouard "
        "et al., 2016) and predicted fragments (after Young et al., 2024), with fragments matched within "
        f"{fragments}."
    )
    if libraries := [_library(name) for name in _given(run, "library")]:
        yield f"Spectra were compared with {_files(libraries)} by entropy similarity (Li et al., 2021)."
    is_known = settings["prior"] == "known" or (settings["prior"] is None and _given(run, "database"))
    favoured = [
        *([f"compounds by the column {column}"] if (column := settings["prior_column"]) else []),
        *(["well-known compounds"] if is_known and not column else []),
        *(f"those reported from {name}" for name in settings["organism"]),
        *(f"the suspects in {name}" for name in _given(run, "suspects")),
    ]
    if favoured:
        yield f"A prior favoured {_listed(favoured)}."
    if standards := run.get("standards"):
        yield (
            f"Features were matched to {_counted(standards['listed'], 'standard')} measured with the same "
            f"method, within {standards['times']['tolerance_s']:.3g} s of their retention times."
        )
    if settings["merge_scans"]:
        yield "The scans of each chromatographic peak were merged."
    if settings["group_ions"]:
        yield "Co-eluting adducts, isotopes and in-source fragments were grouped into compounds."
    if Blanks.among(samples_in(run)):
        yield (
            f"Features less than {BACKGROUND_RATIO:g} times as abundant in the samples as in the blanks "
            "were marked as background."
        )


def _claims(run: Run) -> Iterator[str]:
    yield (
        "Each feature was given the most specific annotation that held at an estimated false discovery rate "
        f"of {100 * (run['settings']['fdr'] or DEFAULT_RATE):.10g}%, computed from calibrated probabilities "
        "and not from decoys. Structures are given without stereochemistry, compound classes follow "
        "NPClassifier (Kim et al., 2021), and confidence levels follow Schymanski et al., 2014."
    )


def _outcome(content: Content) -> Iterator[str]:
    groups = ion_groups(content.queries())
    levels = Counter(group.lead.first["level"] for group in groups)
    by_level = _listed([f"{levels[level]:,} at level {level}" for level in sorted(levels)])
    yield f"This gave {_counted(len(groups), 'compound')}{': ' * bool(levels)}{by_level}."
    if background := sum(group.is_background for group in groups):
        yield f"Of these, {background:,} {'was' if background == 1 else 'were'} marked as background."
    if left_out := sum(not entry.rows[0]["claim"] for entry in content.queries()):
        yield f"Salt clusters and spectra that could not be searched (n = {left_out:,}) were left out."
    decisions = Counter(filter(None, (verdict_on(entry.rows[0]) for entry in content.queries())))
    if decisions:
        done = {"confirmed": "confirmed", "chosen": "replaced by another candidate", "rejected": "rejected"}
        counts = [
            f"{words} for {_counted(decisions[key], 'feature')}"
            for key, words in done.items()
            if decisions[key]
        ]
        yield f"On manual review the best hit was {_listed(counts)}; no error rate applies to that."


def _given(run: Run, role: str) -> list[str]:
    return [PurePath(each["name"]).name for each in run["inputs"] if each["role"] == role]


def _database(given: str) -> str:
    name = name_in(given) or given
    if name == STANDARD_NAME:
        return f"the standard database (from {_listed([each.source for each in offers().values()])})"
    return f"{offer.title} ({offer.cite})" if (offer := offers().get(name)) else _DATABASES.get(name, name)


def _library(name: str) -> str:
    return f"{offer.title} ({offer.cite})" if (offer := library_offers().get(name.lower())) else name


def _tolerance(ppm: float | None, da: float | None, default: Tolerance) -> str:
    ppm, da = (default.ppm, default.da) if ppm is None and da is None else (ppm, da)
    return f"{ppm:g} ppm (at least {da:g} Da)" if ppm and da else f"{ppm:g} ppm" if ppm else f"{da:g} Da"


def _files(names: Sequence[str]) -> str:
    return _listed(names) if len(names) <= _MOST_FILES_NAMED else f"{len(names):,} files"


def _listed(items: Iterable[str]) -> str:
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
