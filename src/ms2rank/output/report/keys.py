"""The key under which a user's decision on a feature is kept."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ms2rank.output.content import finite

_DIGITS = 16


def feature_keys(run: Mapping[str, Any], first_rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """`<start of the file's SHA-256>:<query id>` for each query, in order.

    So a key survives a new search or a new name of the file, and matches nothing in another study.
    Spectra from memory have no checksum. Their ids, masses and scores stand in for it.
    """
    inputs = run.get("inputs", ())
    checksums = {each["name"]: each.get("sha256") for each in inputs if each["role"] == "spectra"}
    digests: dict[str, Any] = defaultdict(hashlib.sha256)
    features = []
    for row in first_rows:
        file = row.get("file") or ""
        features.append((file, row["query"]))
        if not checksums.get(file):
            numbers = [f"{finite(row.get(name)) or 0:.8g}" for name in ("precursor_mz", "score")]
            digests[file].update(ascii((row["query"], numbers)).encode())
    checksums |= {file: digest.hexdigest() for file, digest in digests.items()}
    keys, seen = [], Counter[tuple[str, str]]()
    for file, query in features:
        source = checksums[file][:_DIGITS]
        seen[source, query] += 1
        repeat = seen[source, query]
        keys.append(f"{source}{f'.{repeat}' if repeat > 1 else ''}:{query}")
    return keys
