"""Tell from its spelling which database an id belongs to."""

import re
from functools import lru_cache
from typing import NamedTuple

from ms2rank.compounds.compound import ID_SEPARATOR


class Registry(NamedTuple):
    pattern: str
    """Its first group is the id as the database itself writes it."""
    prefix: str = ""
    """For an id that would not name its database otherwise."""

    def qualified(self, own: str) -> str:
        return self.prefix + own


ID_COLUMNS = {
    "chebi_id": Registry(r"(CHEBI:\d+)"),
    "pubchem_id": Registry(r"(?:PUBCHEM|CID)[: ]?(\d+)", "CID:"),
    "hmdb_id": Registry(r"(?:HMDB:)?(HMDB\d{5,7})"),
    "kegg_id": Registry(r"(?:KEGG:|CPD:)?(C\d{5})", "KEGG:"),
    "lipidmaps_id": Registry(r"(LM(?:FA|GL|GP|SP|ST|PR|SL|PK)\w{8,10})"),
}

_ANY = re.compile("|".join(each.pattern for each in ID_COLUMNS.values()))


@lru_cache(maxsize=4096)  # Each writer passes over the same hits.
def first_ids(joined: str) -> dict[str, str]:
    """By column, the first of the joined ids that each database has."""
    columns = list(ID_COLUMNS)
    found = (_ANY.fullmatch(each.strip().upper()) for each in reversed(joined.split(ID_SEPARATOR)))
    return {columns[each.lastindex - 1]: each[each.lastindex] for each in found if each and each.lastindex}
