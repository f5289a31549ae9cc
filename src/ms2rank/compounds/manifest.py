"""What a database file says about itself. It is stored as JSON in the Parquet metadata."""

import json
import re
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

from rdkit import rdBase

from ms2rank.base.errors import InputError
from ms2rank.base.version import VERSION

FORMAT_VERSION = 2
SUFFIX = ".ms2db"
SPELLING_SINCE = "0.1.0"
"""The first release that standardises structures as this one does. Raise it when the standardiser changes,
and caches and unfinished builds of earlier releases are no longer used. Release 0.2.0 called itself 0.1.0."""

_MANIFEST_KEY = b"ms2rank.manifest"
_CHECKSUM_KEY = b"ms2rank.manifest.crc32"


@dataclass(frozen=True)
class DatabaseManifest:
    count: int
    sources: list[str]
    """File names, without their folders."""
    credits: list[str]
    ms2rank_version: str
    rdkit_version: str
    rejections: dict[str, int]
    """How many records were left out, by reason."""
    encoders: dict[str, str]
    """The tag of the encoder that filled each stored column."""
    group_masses: list[list[float]]
    """The lowest and highest mass in each row group."""
    format_version: int = FORMAT_VERSION
    columns: list[str] = field(default_factory=list)
    """The headers of the numeric columns that the source tables had."""
    pending: int = 0
    """How many rows are standardised only when they are first candidates."""

    @property
    def mass_range(self) -> tuple[float, float]:
        return self.group_masses[0][0], self.group_masses[-1][1]

    def describe(self, file: str) -> str:
        low, high = self.mass_range
        facts = {
            "File": [file],
            "Structures": [f"{self.count:,}"],
            "Pending": [f"{self.pending:,}, which are standardised when first searched"] * bool(self.pending),
            "Masses": [f"{low:.4f} to {high:.4f} Da"],
            "Sources": [", ".join(self.sources)],
            "Columns": [", ".join(self.columns)] if self.columns else [],
            "Rejected": [f"{n:,}: {reason}" for reason, n in self.rejections.items()] or ["none"],
            "Precomputed": [f"{column} ({tag})" for column, tag in self.encoders.items()] or ["none"],
            "Built with": [f"ms2rank {self.ms2rank_version}, RDKit {self.rdkit_version}"],
            "Format": [str(self.format_version)],
            "Credits": self.credits,
        }
        return labelled_lines(facts)

    def to_metadata(self) -> dict[bytes, bytes]:
        text = json.dumps(asdict(self)).encode()
        return {_MANIFEST_KEY: text, _CHECKSUM_KEY: _checksum(text)}

    @staticmethod
    def from_metadata(metadata: Mapping[bytes, bytes], path: Path) -> "DatabaseManifest":
        if _MANIFEST_KEY not in metadata and _CHECKSUM_KEY not in metadata:
            raise InputError(
                f"{path}: this Parquet file is not an ms2rank database; save it as CSV to use it"
            )
        text = metadata.get(_MANIFEST_KEY, b"")
        if metadata.get(_CHECKSUM_KEY) != _checksum(text):  # Parquet's checksums leave out the footer.
            raise damaged(path, "its manifest fails the checksum")
        try:
            stated = json.loads(text)
            if stated["format_version"] <= FORMAT_VERSION:
                return DatabaseManifest(
                    **{f.name: stated[f.name] for f in fields(DatabaseManifest) if f.name in stated}
                )
        except (ValueError, KeyError, TypeError) as error:
            raise damaged(path, "its manifest is incomplete") from error
        raise InputError(
            f"{path}: the database is from a newer ms2rank (format {stated['format_version']}, while this "
            f"release reads up to {FORMAT_VERSION}); upgrade ms2rank, or build the database again"
        )


def labelled_lines(facts: Mapping[str, list[str]]) -> str:
    return "\n".join(
        f"{'' if index else label:<13}{line}"
        for label, lines in facts.items()
        for index, line in enumerate(lines)
    )


def standardiser_versions() -> tuple[str, str]:
    """The releases of ms2rank and RDKit, which decide how a structure is spelled."""
    return VERSION, rdBase.rdkitVersion


def spells_alike(release: str, rdkit_release: str) -> bool:
    """Whether structures that those releases standardised can stand beside today's."""
    numbers = [list(map(int, re.findall(r"\d+", each))) for each in (SPELLING_SINCE, release, VERSION)]
    return numbers == sorted(numbers) and rdkit_release == rdBase.rdkitVersion


def spelling() -> list[str]:
    """What names today's spelling in a cache or a checkpoint. It outlasts releases that `spells_alike`."""
    return [SPELLING_SINCE, rdBase.rdkitVersion]


def looks_like_database(head: bytes) -> bool:
    """Whether a file starts as Parquet does: with its mark, then a page header that is not text."""
    return head.startswith(b"PAR1\x15")


def stored_column(column: str) -> str:
    """The Parquet name of an encoder's column."""
    return f"stored_{column}"


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: the database is corrupt ({cause}); build or copy it again")


def _checksum(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
