"""Evidence from outside the spectra: what the exporter found, and intensities across samples."""

from array import array
from collections.abc import Mapping

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, Adduct
from ms2rank.ions.groups.profiles import Profiles
from ms2rank.ions.groups.relations import Relation, RelationKind, ions_of

# In nats: where the exporter put two features in different groups, and where in the same.
_LABEL_NATS = {"ion_network": (-4.0, 6.0), "correlation_group": (-3.0, 1.5)}
# MS-DIAL names partners by mass and time as we do, but it has also compared the shapes of their peaks.
_REFERENCE_NATS = {
    "adduct_partners": 3.0,
    "isotope_of": 4.0,
    "fragment_of": 1.0,
    "coelutes_with": 1.5,
    "correlates_with": 1.0,
}
_OTHER_THAN_STATED_NATS = -8.0
_OTHER_THAN_USUAL_NATS = -2.0  # [M+H]+ and [M-H]- are often stated without evidence


class ExporterHints:
    """Collects one file's annotations, feature by feature, and then weighs pairs by them."""

    def __init__(self) -> None:
        self._profiles = Profiles()
        self._codes: dict[str | Adduct, int] = {}
        self._columns = {name: array("i") for name in ("feature_id", "adduct", *_LABEL_NATS)}
        self._references: dict[tuple[int, int], float] = {}
        self._sorted: tuple[Ints, Floats] | None = None

    def add(self, annotations: Mapping[str, str], adduct: Adduct | None, profile: bytes) -> None:
        for name, column in self._columns.items():
            column.append(self._code(adduct if name == "adduct" else annotations.get(name)))
        own = self._columns["feature_id"][-1]
        for name, nats in _REFERENCE_NATS.items():
            for other in filter(None, annotations.get(name, "").split(";")):
                low, high = sorted((own, self._code(other.strip())))
                if low >= 0:
                    self._references[low, high] = max(self._references.get((low, high), 0), nats)
        self._profiles.add(profile)

    def column(self, name: str) -> Ints:
        """Equal numbers for equal values, and -1 for none."""
        return np.frombuffer(self._columns[name], np.intc)

    def weigh(self, first: Ints, second: Ints, relation: Relation, polarity: int) -> Floats:
        """In nats."""
        nats = self._profiles.evidence(first, second) + self._referred(first, second)
        for name, (apart, together) in _LABEL_NATS.items():
            one, other = self.column(name)[first], self.column(name)[second]
            nats += np.where(one == other, together, apart) * (np.minimum(one, other) >= 0)
        if relation.kind is RelationKind.ADDUCTS:
            for features, ion in ((first, relation.first), (second, relation.second)):
                nats += self._stated(features, ions_of(polarity)[ion].adduct)
        return nats

    def _code(self, value: str | Adduct | None) -> int:
        return self._codes.setdefault(value, len(self._codes)) if value else -1

    def _referred(self, first: Ints, second: Ints) -> Floats:
        if self._sorted is None:
            pairs = sorted(self._references)
            joined = np.array([*((low << 32) + high for low, high in pairs), -1], np.int64)
            self._sorted = joined, np.array([*map(self._references.__getitem__, pairs), 0.0])
        keys, nats = self._sorted
        one, other = (self.column("feature_id")[each].astype(np.int64) for each in (first, second))
        wanted = (np.minimum(one, other) << 32) + np.maximum(one, other)
        place = keys[:-1].searchsorted(wanted)
        return nats[place] * (keys[place] == wanted)

    def _stated(self, features: Ints, adduct: Adduct) -> Floats:
        stated = self.column("adduct")[features]
        is_usual = np.isin(stated, [self._code(PROTONATED), self._code(DEPROTONATED)])
        differs = (stated >= 0) & (stated != self._code(adduct))
        return differs * np.where(is_usual, _OTHER_THAN_USUAL_NATS, _OTHER_THAN_STATED_NATS)
