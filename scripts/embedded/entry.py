"""One source's record of a structure, with what is needed to choose among the names of all sources."""

import re
from typing import NamedTuple

from ms2rank.compounds.compound import LISTED, Origin
from ms2rank.compounds.knowledge import Knowledge

MAX_MASS_DA = 1600  # The largest cardiolipins. Heavier compounds are rarely singly charged.

_SALT_ELEMENTS = frozenset(("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I", "Li", "Na", "K", "Ca"))
_STEREO_LAYER = re.compile(r"/[btms][^/]*")


class Vote(NamedTuple):
    name: str
    weight: float
    """About 1 for the name in a well-kept database."""
    is_curated: bool = False
    has_capitals: bool = True
    """False for a source that has put its names in lower case."""


class Entry(NamedTuple):
    id: str
    votes: tuple[Vote, ...]
    known: Knowledge
    smiles: str = ""
    inchi: str = ""
    origin: Origin = LISTED
    links: tuple[str, ...] = ()
    """Its ids in other databases."""
    mesh: tuple[Vote, ...] = ()
    drug_names: tuple[str, ...] = ()
    """Those marked as an International Nonproprietary Name."""

    @property
    def is_ion(self) -> bool:
        if "/p" in self.inchi and "/q" not in self.inchi:
            return True
        return any(re.search(r"\(\d[+-]\)$", vote.name) for vote in self.votes[:1])

    @property
    def has_parts(self) -> bool:
        return "." in self.smiles if self.smiles else bool(re.match(r"InChI=1S?/(\d|[^/]*\.)", self.inchi))

    @property
    def has_stereo(self) -> bool:
        return bool(re.search(r"/[bt]", self.inchi) if self.inchi else re.search(r"[@/\\]", self.smiles))

    @property
    def keeps_its_identity(self) -> bool:
        """False for minerals and metal complexes: stripped to one part, heme would name protoporphyrin."""
        if not self.has_parts:
            return True
        elements = set(re.findall(r"[A-Z][a-z]?", self.inchi.split("/")[1])) if self.inchi else set()
        return "C" in elements and elements <= _SALT_ELEMENTS

    @property
    def spelling(self) -> str:
        """The text to standardise. Sources spell an InChI alike, so most structures are standardised once."""
        cuts_bonds_to_metal = "." in self.inchi.partition("/c")[0] and not self.has_parts
        return self.smiles if cuts_bonds_to_metal or not self.inchi else _STEREO_LAYER.sub("", self.inchi)
