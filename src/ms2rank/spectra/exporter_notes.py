"""What a file claims of a compound, and what its exporter found out about the feature's ion.

These become `Query.annotations`. No scorer sees them. Lists of ids are joined by semicolons.

| key | holds |
|---|---|
| `name`, `smiles`, `inchi`, `inchikey`, `formula`, `source`, `license`, ... | a library's claims |
| `feature_id` | the exporter's id, by which other features refer to this one |
| `retention_time`, `retention_seconds`, `retention_minutes` | as written, for a query without a spectrum |
| `height`, `area` | the size of the chromatographic peak |
| `sample_intensities` | one number for each sample of an alignment table, joined by tabs |
| `ion_network` | a value shared by the ions of one compound |
| `correlation_group` | a value shared by features that elute together |
| `isotope` | 0 for a monoisotopic feature, 1 for M+1, and so on |
| `adduct_partners`, `isotope_of`, `fragment_of`, `coelutes_with`, `correlates_with` | ids of features |
"""

import re

from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, Adduct
from ms2rank.spectra.fields import add_commented_fields, number_in

MSDIAL, MASSHUNTER = "MS-DIAL", "MassHunter"
"""Values of the field `exporter`. Both write [M+H]+ or [M-H]- where they found no other adduct."""

_KEPT_AS_WRITTEN = (
    *("name", "smiles", "inchi", "inchikey", "molblock", "formula", "confidence_level"),
    *("source", "license", "collision_energy", "instrument_type", "ionization"),
    *("feature_id", "ion_network", "correlation_group", "adduct_partners", "sample_intensities"),
)
_MSDIAL_LINKS = {
    "adduct_partners": re.compile(r"adduct linked to (\d+)", re.IGNORECASE),
    "isotope_of": re.compile(r"isotope of (\d+)", re.IGNORECASE),
    "fragment_of": re.compile(r"found in higher mz.s MsMs_(\d+)", re.IGNORECASE),
    "coelutes_with": re.compile(r"similar chromatogram in higher mz_(\d+)", re.IGNORECASE),
    "correlates_with": re.compile(r"ion correlated with (\d+)", re.IGNORECASE),
}
_ISOTOPE = re.compile(r"(?:M\s*\+\s*)?(\d{1,2})", re.IGNORECASE)
_MSDIAL_MARK = re.compile(r"\|PEAKID=\d|^Unknown\|ID=\d|^(?:w/o|no) MS2:|^low score:", re.IGNORECASE)
# MS-DIAL puts these words before a name that matched by mass alone, or poorly.
NO_IDENTIFICATION = re.compile(r"unknown\b|(?:w/o|no) MS2:|low score:", re.IGNORECASE)
# The time in minutes, and then the m/z or, where several adducts were found, the neutral mass.
_PROGENESIS_ID = re.compile(r"(?<![\w.])(\d{1,3}[.,]\d+)_(\d{1,5}[.,]\d+)(m/z|n)(?!\w)", re.IGNORECASE)
_CFM_ID_NAME = re.compile(r"([+-])ve in-silico (MS/MS|MS) by CFM-ID[ \d.]* for (.+)", re.IGNORECASE)


def with_facts_in_names(fields: dict[str, str]) -> dict[str, str]:
    """With what Progenesis QI and CFM-ID state only inside a name. A field of its own outranks that."""
    if predicted := _CFM_ID_NAME.fullmatch(fields.get("name", "")):
        sign, kind, name = predicted.groups()
        ion = {"level": "1"} if kind.upper() == "MS" else {"adduct": f"[M{sign}H]{sign}"}
        return ion | fields | {"name": name}
    texts = " ".join(fields.get(name, "") for name in ("comment", "name", "title", "feature_id"))
    if "_" in texts and (found := _PROGENESIS_ID.search(texts)):
        facts = {"neutral_mass" if found[3].lower() == "n" else "precursor_mz": found[2]}
        if not any(name.startswith("retention") for name in fields):
            facts["retention_minutes"] = found[1]
        return facts | fields
    return fields


def annotations_of(fields: dict[str, str]) -> dict[str, str]:
    fields = _with_pairs_in_title(fields)
    annotations = {name: fields[name] for name in _KEPT_AS_WRITTEN if name in fields}
    for name in ("height", "area"):
        if name in fields and (size := number_in(fields[name])) is not None:
            annotations[name] = repr(size)
    if "isotope" in fields and (isotope := _ISOTOPE.fullmatch(fields["isotope"])):
        annotations["isotope"] = str(int(isotope[1]))
        if int(isotope[1]) and fields.get("isotope_parent", "").isdigit():
            annotations["isotope_of"] = fields["isotope_parent"]
    if remarks := fields.get("links", "") + fields.get("comment", ""):
        for name, link in _MSDIAL_LINKS.items():
            if ids := link.findall(remarks):
                annotations[name] = ";".join(dict.fromkeys(ids))
    return annotations


def is_default_adduct(adduct: Adduct | None, fields: dict[str, str]) -> bool:
    """Whether an exporter wrote this adduct only because it knew no better.

    An identification, or a link to another adduct of the compound, makes it a finding.
    """
    if adduct not in (PROTONATED, DEPROTONATED):
        return False
    texts = (fields.get(name, "") for name in ("name", "title", "comment"))
    if "exporter" not in fields and not any(map(_MSDIAL_MARK.search, texts)):
        return False
    name = fields.get("name") or fields.get("title", "")
    if fields.get("exporter") == MASSHUNTER:
        name = fields.get("name") or fields.get("formula", "")
    is_identified = bool(name) and not NO_IDENTIFICATION.match(name)
    return not is_identified and "adduct_partners" not in annotations_of(fields)


def _with_pairs_in_title(fields: dict[str, str]) -> dict[str, str]:
    """MS-DIAL's MGF has no comment, and appends its `|PEAKID=7|ISOTOPE=M+0` to the title."""
    if "|PEAKID=" not in (title := fields.get("title", "")).upper():
        return fields
    pairs = {"links": title}
    add_commented_fields(pairs, title)
    return pairs | fields
