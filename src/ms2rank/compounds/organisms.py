"""Say when no candidate is reported from the organism that a user favours, and where one would be."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from ms2rank.compounds.catalogue import STANDARD_NAME, is_fetched, name_in
from ms2rank.compounds.database import Database
from ms2rank.compounds.knowledge import Knowledge
from ms2rank.compounds.opening import Databases, choices_in
from ms2rank.compounds.source import Combined, Source

_WITH_ORGANISMS = (STANDARD_NAME, "lotus")

_log = logging.getLogger("ms2rank")


def organisms_of(source: Source) -> Iterator[Knowledge]:
    if isinstance(source, Combined):
        for part in source.parts:
            yield from organisms_of(part)
    elif isinstance(source, Database):
        yield from source.organisms()


def warn_of_unknown_organisms(taxa: Sequence[str], known: Iterable[Knowledge], db: Databases) -> None:
    """`known` is read only until each taxon has been seen."""
    unknown, remaining = list(taxa), iter(known)
    while unknown and (each := next(remaining, None)):
        unknown = [taxon for taxon in unknown if not each.reported_from(taxon)]
    for taxon in unknown:
        _log.warning(
            "no candidate is reported from the organism %r, so it favours nothing. %s", taxon, _advice(db)
        )


def _advice(db: Databases) -> str:
    if any(name_in(choice) in _WITH_ORGANISMS for choice in choices_in(db)):
        return "Check that it is the Latin name, or try its genus or family"
    remedy = "search it with --db standard" if is_fetched(STANDARD_NAME) else "run: ms2rank db fetch standard"
    return f"The standard database has LOTUS's plants, fungi and microbes, by their Latin names; {remedy}"
