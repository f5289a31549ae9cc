"""The unbranched carbon chains that lipids and their relatives are made of."""

from typing import NamedTuple

# MS/MS does not place a double bond, so each chain has those of its commonest natural isomer.
_DOUBLE_BONDS = {
    "8:1": (2,),
    "10:1": (4,),
    "12:1": (5,),
    "14:1": (9,),
    "14:2": (5, 8),
    "16:1": (9,),
    "16:2": (7, 10),
    "16:3": (7, 10, 13),
    "17:1": (9,),
    "18:1": (9,),
    "18:2": (9, 12),
    "18:3": (9, 12, 15),
    "20:1": (11,),
    "20:2": (11, 14),
    "20:3": (8, 11, 14),
    "20:4": (5, 8, 11, 14),
    "20:5": (5, 8, 11, 14, 17),
    "22:1": (13,),
    "22:4": (7, 10, 13, 16),
    "22:5": (7, 10, 13, 16, 19),
    "22:6": (4, 7, 10, 13, 16, 19),
    "24:1": (15,),
    "26:1": (17,),
}


class Chain(NamedTuple):
    """Positions count from 1, at the end by which the chain is bound."""

    carbons: int
    double_bonds: tuple[int, ...] = ()
    hydroxyls: tuple[int, ...] = ()
    is_acyl: bool = True

    def smiles(self, first: int = 1) -> str:
        """The chain from its carbon number `first` on."""
        return "".join(
            "C"
            + "(=O)" * (self.is_acyl and position == 1)
            + "(O)" * (position in self.hydroxyls)
            + "=" * (position in self.double_bonds)
            for position in range(first, self.carbons + 1)
        )

    @property
    def shorthand(self) -> str:
        """Carbons, double bonds and added oxygens, as in `18:1;O2`."""
        oxygens = len(self.hydroxyls)
        ending = f";O{oxygens if oxygens > 1 else ''}" if oxygens else ""
        return f"{self.carbons}:{len(self.double_bonds)}{ending}"


def usual_double_bonds(carbons: int, count: int) -> tuple[int, ...]:
    """A chain that the table lacks has them three carbons apart, as in the n-9, n-6 or n-3 family."""
    last = max(carbons - (9 if count == 1 else 6 if count < 5 else 3), 3 * count)
    return _DOUBLE_BONDS.get(f"{carbons}:{count}") or tuple(range(last - 3 * count + 3, last + 1, 3))


def acyls(listed: str) -> list[Chain]:
    """The fatty acyl chains that a text such as `16:0 18:1` lists."""
    pairs = (map(int, text.split(":")) for text in listed.split())
    return [Chain(carbons, usual_double_bonds(carbons, count)) for carbons, count in pairs]


USUAL = acyls(
    "12:0 14:0 15:0 16:0 16:1 17:0 17:1 18:0 18:1 18:2 18:3 20:0 20:1 20:2 20:3 20:4 20:5 22:0 22:4 22:5 22:6"
)
LONG = acyls("22:1 24:0 24:1 26:0")
SHORT = acyls("2:0 3:0 4:0 5:0 6:0 7:0 8:0 9:0 10:0")
