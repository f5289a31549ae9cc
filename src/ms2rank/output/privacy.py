"""Keep the folders of the machine that searched out of what is passed on."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any


def without_paths(run: Mapping[str, Any]) -> dict[str, Any]:
    """The record as users get it. Only the writers need to know where each input is."""
    if "inputs" not in run:
        return dict(run)
    return {**run, "inputs": [{k: v for k, v in given.items() if k != "path"} for given in run["inputs"]]}


def without_folders(run: Mapping[str, Any]) -> dict[str, Any]:
    """The record for other people, which also lacks the folders that the user typed."""
    shared = without_paths(run)
    short = short_names(given["name"] for given in shared.get("inputs", ()))
    for given in shared.get("inputs", ()):
        given["name"] = short[given["name"]]
    for finding in ("calibration", "ion_groups"):
        if of_files := shared.get("study", {}).get(finding):
            files = short_names(each["file"] for each in of_files)
            shortened = [each | {"file": files[each["file"]]} for each in of_files]
            shared["study"] = {**shared["study"], finding: shortened}
    if warnings := shared.get("warnings"):
        files = short_names([*short, *(each["file"] for each in warnings)])
        shared["warnings"] = [each | {"file": files[each["file"]]} for each in warnings]
    if trees := shared.get("settings", {}).get("trees"):
        shared["settings"] = {**shared["settings"], "trees": PurePath(trees).name}
    return shared


def short_names(paths: Iterable[str]) -> dict[str, str]:
    """Each file's name, with only as many of its folders as tell it from the others."""
    left = {path: PurePath(path).parts for path in set(paths)}
    short, depth = {}, 0
    while left:
        depth += 1
        endings = Counter(parts[-depth:] for parts in left.values())
        for path, parts in list(left.items()):
            if endings[parts[-depth:]] == 1 or depth >= len(parts):
                short[path] = str(PurePath(*parts[-depth:])) if parts else path
                del left[path]
    return short
