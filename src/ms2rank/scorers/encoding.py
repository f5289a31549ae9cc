"""Values of a structure that a database may hold, and that are computed otherwise."""

from collections.abc import Sequence

from ms2rank.compounds.compound import Encoder
from ms2rank.scorers.protocol import Candidate

_REMEMBERED_BYTES = 50_000_000  # Past this, a worker forgets what it computed, so that its memory stays flat.
_ENTRY_BYTES = 200  # This is roughly what an entry takes beside its value, for its SMILES and its slot.


class StoredOrComputed:
    """Gives each candidate's value. A stored one is used only under the encoder's own tag, so never stale."""

    def __init__(self, encoder: Encoder) -> None:
        self._encoder = encoder
        self._computed: dict[str, bytes] = {}
        self._bytes = 0

    def __call__(self, candidates: Sequence[Candidate]) -> list[bytes]:
        if self._bytes > _REMEMBERED_BYTES:
            self._computed, self._bytes = {}, 0
        tag, computed = self._encoder.tag, self._computed
        missing = {c.structure.smiles: c.structure for c in candidates if tag not in c.stored}
        if new := [structure for smiles, structure in missing.items() if smiles not in computed]:
            values = self._encoder.encode(new)
            computed.update(zip((structure.smiles for structure in new), values, strict=True))
            self._bytes += sum(len(value) + _ENTRY_BYTES for value in values)
        return [c.stored[tag] if tag in c.stored else computed[c.structure.smiles] for c in candidates]
