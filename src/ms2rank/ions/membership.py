"""What a feature is to its compound: the columns `ion_group` and `ion_role`."""

from enum import StrEnum
from typing import NamedTuple

from ms2rank.chem.adducts import Adduct


class Role(StrEnum):
    MAIN = "main ion"
    ADDUCT = "adduct"
    DIMER = "dimer"
    ISOTOPE = "isotope"
    REPEAT = "repeat"
    FRAGMENT = "in-source fragment"
    SALT = "salt cluster"
    BACKGROUND = "background"


class Membership(NamedTuple):
    group: int
    """Counted from 1 over all files, in the order of each group's first feature."""
    role: Role | None = None
    """`None` for a feature that stands alone."""
    size: int = 1
    """The number of queries in the group."""
    probability: float = 1.0
    """The posterior of the relation that holds the feature in the group."""
    ion: Adduct | None = None
    """The ion of the group's compound that the feature is, if that is known."""
    related: str = ""
    """The id of the feature that explains this one, which for most is the main ion."""
    fragment_probability: float = 0.0
    """That the feature is only a piece of another, and its best hit no compound of the sample."""

    @property
    def is_pooled(self) -> bool:
        """Whether it can have the same structure as other queries. A fragment of unknown loss cannot."""
        return (
            self.size > 1
            and self.role is not Role.SALT
            and (self.role is not Role.FRAGMENT or bool(self.ion))
        )

    def note(self) -> str:
        """For the result's `message`."""
        known = f" ({self.ion})" if self.ion else ""
        if self.role is Role.FRAGMENT:
            return f"may be an in-source fragment{known} of feature {self.related}"
        if self.role is Role.MAIN:
            others = f" of a group of {self.size} features" if self.size > 1 else " by the feature table"
            return f"main ion{known}{others}"
        if self.role in (Role.ADDUCT, Role.DIMER):
            return f"{self.role}{known} of the same compound as feature {self.related}"
        if self.role in (Role.ISOTOPE, Role.REPEAT):
            return f"{self.role} of feature {self.related}"
        return ""
