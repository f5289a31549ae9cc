"""PubChem as a source of candidates. Each formula is asked for once, and its answer kept on disk."""

import gzip
import hashlib
import json
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.build.writing import merge_duplicates
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.formats.cells import clean_label
from ms2rank.compounds.formats.record import StructureRecord, to_compound
from ms2rank.compounds.knowledge import Knowledge
from ms2rank.compounds.manifest import spelling
from ms2rank.compounds.online.pug_rest import Pacing, PubChemCompound, PugRest
from ms2rank.compounds.online.requesting import Failure, Unreachable
from ms2rank.compounds.row import Row

FORMAT_VERSION = 2
MAX_FAILURES_IN_A_ROW = 5


class Answer(NamedTuple):
    rows: list[Row]
    rejected: int


class PubChem:
    def __init__(self, address: str, folders: Sequence[Path]) -> None:
        """Answers are looked for in all the `folders`, and written to the last."""
        self._service = PugRest(address, Pacing(folders[-1]))
        self._folders = folders
        self._failures = 0

    def with_formula(self, formula: Formula, notes: list[str]) -> list[Compound]:
        """Raises `InputError` when PubChem is out of reach, or fails for one formula after another."""
        answer = self._recalled(str(formula)) or self._asked(str(formula), notes)
        if answer.rejected:
            notes.append(f"{answer.rejected} PubChem record(s) of {formula} cannot be used")
        return [row.compound() for row in answer.rows]

    def _asked(self, formula: str, notes: list[str]) -> Answer:
        try:
            answer = _standardised(self._service.entries(formula), formula)
        except Failure as failure:
            self._failures += 1
            if isinstance(failure, Unreachable) or self._failures >= MAX_FAILURES_IN_A_ROW:
                raise InputError(
                    f"PubChem cannot be searched: {failure}; its answers so far are kept for the next run"
                ) from failure
            notes.append(f"PubChem's compounds of {formula} are missing: {failure}")
            return Answer([], 0)
        self._failures = 0
        rows = [row.cells() for row in answer.rows]
        content = json.dumps({"header": _header(formula), "rows": rows, "rejected": answer.rejected})
        try:
            with atomic_path(self._folders[-1] / self._file_name(formula)) as scratch:
                scratch.write_bytes(gzip.compress(content.encode(), 6, mtime=0))
        except InputError as error:
            notes.append(f"PubChem's answer was not kept: {error}")
        return answer

    def _recalled(self, formula: str) -> Answer | None:
        """A file that is damaged, or spelled by another standardiser, counts as absent."""
        for folder in self._folders:
            with suppress(OSError, EOFError, zlib.error, ValueError, LookupError, TypeError):
                kept = json.loads(gzip.decompress((folder / self._file_name(formula)).read_bytes()))
                # The rows of format version 1 lack only the counts.
                if kept["header"] in (_header(formula), _header(formula) | {"format_version": 1}):
                    return Answer([Row.from_cells(row) for row in kept["rows"]], kept["rejected"])
        return None

    def _file_name(self, formula: str) -> str:
        """The digest tells mirrors apart, and CO from Co where file names ignore case."""
        digest = hashlib.sha256(f"{self._service.address} {formula}".encode()).hexdigest()[:12]
        return f"{''.join(filter(str.isalnum, formula))[:60]}-{digest}.json.gz"


def _header(formula: str) -> dict[str, object]:
    return {"format_version": FORMAT_VERSION, "formula": formula, "versions": spelling()}


def _standardised(entries: Sequence[PubChemCompound], formula: str) -> Answer:
    rows, rejected = [], 0
    for cid, smiles, title, literature, patents in entries:
        known = Knowledge(("PubChem",), literature, patents)
        try:
            rows.append(
                Row.of(to_compound(StructureRecord(smiles, f"CID:{cid}", clean_label(title), known=known)))
            )
        except StructureError:
            rejected += 1
    # Salts, mixtures and labelled compounds are listed under a formula that their structure lacks.
    return Answer(list(merge_duplicates([row for row in rows if row.formula == formula])), rejected)
