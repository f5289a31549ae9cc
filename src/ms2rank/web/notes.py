"""Messages that are meant for a client, and not for the server's terminal."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_heard = threading.local()


def _is_for_the_terminal(record: logging.LogRecord) -> bool:
    if (messages := getattr(_heard, "messages", None)) is not None:
        messages.append(record.getMessage())
    return messages is None


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """A list that takes what this thread logs, until the block ends."""
    logging.getLogger("ms2rank").addFilter(_is_for_the_terminal)  # Adding it again does nothing.
    _heard.messages = messages = list[str]()
    try:
        yield messages
    finally:
        _heard.messages = None
