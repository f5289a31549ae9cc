"""Stream the objects of a JSON file in flat memory: a list of them, a single one, or one on each line."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_chunks
from ms2rank.spectra.formats.base import MAX_NESTING, MAX_RECORD_ITEMS, MAX_TEXT_CHARACTERS


def is_json(head: str) -> bool:
    return head.lstrip().startswith(("[", "{"))


def text_at(owner: dict[str, Any], key: str) -> str:
    """The plain value under a key, or an empty string."""
    value = owner.get(key)
    return "" if value is None or isinstance(value, dict | list) else str(value)


def objects_at(owner: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """The object under a key, or the objects of the list there."""
    value = owner.get(key)
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]


def read_objects(path: Path) -> Iterator[dict[str, Any]]:
    """The outermost objects, with their keys in lower case."""
    open_values: list[Any] = []
    key, items = "", 0
    for event, value in _events(path):
        if event == "map_key":
            key = value.lower()
        elif event.startswith("end_"):
            if len(open_values) == 1:
                yield open_values[0]
                items = 0
            del open_values[-1:]
        elif open_values or event == "start_map":
            value = {} if event == "start_map" else [] if event == "start_array" else value
            if open_values and isinstance(open_values[-1], dict):
                open_values[-1][key] = value
            elif open_values:
                open_values[-1].append(value)
            if event.startswith("start_"):
                open_values.append(value)
            if len(open_values) > MAX_NESTING:
                raise InputError(f"{path}: the JSON is nested more than {MAX_NESTING} deep")
            if (items := items + 1) > MAX_RECORD_ITEMS:
                raise InputError(f"{path}: one spectrum has more than {MAX_RECORD_ITEMS:,} JSON values")


def _events(path: Path) -> Iterator[tuple[str, Any]]:
    import ijson

    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, multiple_values=True, use_float=True)
    waiting = 0
    try:
        for chunk in filter(None, read_chunks(path)):
            parser.send(chunk.encode())
            waiting = 0 if events else waiting + len(chunk)
            if waiting > MAX_TEXT_CHARACTERS:
                raise InputError(f"{path}: a JSON text has more than {MAX_TEXT_CHARACTERS:,} characters")
            yield from events
            events.clear()
        parser.close()
    except InputError:
        raise
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        yield from events
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"{path}: the JSON is cut off or damaged ({cause})") from error
    yield from events
