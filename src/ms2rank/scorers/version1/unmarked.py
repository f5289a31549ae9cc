"""The version of models and checkpoints that the first two releases did not mark rightly.

Their checkpoints do not say which version of a model they train. And release 0.2.0, which called itself
0.1.0, marked every model as version 2, even one whose training had begun as version 1.
"""

from collections.abc import Mapping
from typing import Any


def version_by_settings(settings: Mapping[str, Any]) -> int:
    """Version 2 gave every profile the setting `check_steps`."""
    return 1 if "profile" in settings and "check_steps" not in settings else 2


def corrected(manifest: dict[str, Any]) -> dict[str, Any]:
    if manifest["format_version"] == 2 and manifest.get("versions", {}).get("ms2rank") == "0.1.0":
        return manifest | {"format_version": version_by_settings(manifest["settings"])}
    return manifest
