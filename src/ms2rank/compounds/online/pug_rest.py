"""PubChem's PUG REST service, as far as a search by formula needs it, and within its limits."""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from email.message import Message
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from filelock import FileLock, Timeout

from ms2rank.compounds.cache import unwritable
from ms2rank.compounds.online.requesting import Failure, HttpRefusal, get_json, retried

SECONDS_BETWEEN_REQUESTS = 0.25  # PubChem allows five a second.
SEARCHES_AT_ONCE = 4  # They run for at most 240 s in a minute, and PubChem allows 300 s.
PAUSES = {"yellow": 1.0, "red": 5.0, "black": 30.0}
"""Seconds for which all wait, when PubChem says that half, three quarters or all of a limit is used."""

_RETRY_SECONDS = 0.1
_OWN_USE = re.compile(r"request \w+ status: *(\w+)")

ADDRESS = "https://pubchem.ncbi.nlm.nih.gov/rest/pug"
POLL_SECONDS = 2.0
MAX_POLLS = 150
PAGE = 2000

_PROPERTIES = "property/SMILES,Title,LiteratureCount,PatentCount/JSON"
_SMILES_KEYS = ("SMILES", "IsomericSMILES", "ConnectivitySMILES", "CanonicalSMILES")


@dataclass(frozen=True)
class Pacing:
    """Keeps all processes that share a folder within PubChem's limits together, by locks on files in it."""

    folder: Path

    @contextmanager
    def search(self) -> Iterator[None]:
        """Wait for a free place. It is held between polls too, since a queued search keeps running."""
        with ExitStack() as held:
            while not any(self._takes(held, f".search-{n}", 0) for n in range(SEARCHES_AT_ONCE)):
                time.sleep(_RETRY_SECONDS)
            yield

    def wait_for_turn(self) -> None:
        self._hold_all_back(SECONDS_BETWEEN_REQUESTS)

    def heed(self, throttling: str | None) -> None:
        """The header `X-Throttling-Control` also counts the requests of others at the same address."""
        states = _OWN_USE.findall((throttling or "").lower())
        if pause := max((PAUSES.get(state, 0) for state in states), default=0):
            self._hold_all_back(pause)

    def _hold_all_back(self, seconds: float) -> None:
        """Waiting while holding the lock spaces the requests without a clock to agree on."""
        with ExitStack() as held:
            self._takes(held, ".turnstile", -1)
            time.sleep(seconds)

    def _takes(self, held: ExitStack, name: str, patience: float) -> bool:
        try:
            held.enter_context(FileLock(self.folder / name, timeout=patience))
        except Timeout:
            return False
        except NotImplementedError:
            pass  # Some cluster file systems have no locks.
        except OSError as error:
            raise unwritable(self.folder, error) from error
        return True


class PubChemCompound(NamedTuple):
    cid: int
    smiles: str
    title: str
    literature: int | None
    patents: int | None


@dataclass(frozen=True)
class PugRest:
    address: str
    pacing: Pacing

    def entries(self, formula: str) -> list[PubChemCompound]:
        """By CID, because PubChem's own order reflects popularity. Raises `Failure`."""
        try:
            with self.pacing.search():
                return sorted(set(self._search(quote(formula, safe=""))), key=lambda entry: entry[:3])
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise Failure("the reply is not in PubChem's form") from error

    def _search(self, formula: str) -> Iterator[PubChemCompound]:
        try:
            reply = self._ask(f"fastformula/{formula}/{_PROPERTIES}", patient=False)
        except HttpRefusal as refusal:
            if refusal.status != 504:
                raise
            reply = self._ask(f"formula/{formula}/cids/JSON")
        if reply is not None:
            yield from self._paged(reply["Waiting"]["ListKey"]) if "Waiting" in reply else _entries(reply)

    def _paged(self, list_key: object) -> Iterator[PubChemCompound]:
        place = f"listkey/{quote(str(list_key), safe='')}"
        count = self._awaited_count(place)
        for start in range(0, count, PAGE):
            wanted = min(PAGE, count - start)
            reply = self._ask(f"{place}/{_PROPERTIES}?listkey_start={start}&listkey_count={wanted}")
            if reply is None or len(page := _entries(reply)) != wanted:
                raise Failure("a page of the reply is incomplete")
            yield from page

    def _awaited_count(self, place: str) -> int:
        for _ in range(MAX_POLLS):
            time.sleep(POLL_SECONDS)
            reply = self._ask(f"{place}/cids/JSON")
            if reply is None or "Waiting" not in reply:
                return 0 if reply is None else sum(map(bool, reply["IdentifierList"]["CID"]))
        raise Failure("the search did not finish in time")

    def _ask(self, path: str, patient: bool = True) -> Any:
        """The reply, or None for no hits. Unless `patient`, a search that timed out is not sent again."""

        def attempt() -> Any:
            self.pacing.wait_for_turn()
            try:
                reply = get_json(f"{self.address.rstrip('/')}/compound/{path}", self._heed)
            except HttpRefusal as refusal:
                self._heed(refusal.headers)
                # A bare 404 is a wrong address, which must not be kept as a formula without compounds.
                if refusal.status == 404 and b"PUGREST.NotFound" in refusal.body:
                    return None
                refusal.passing &= patient or refusal.status != 504
                raise
            if not isinstance(reply, dict):
                raise Failure("the reply is not in PubChem's form")
            return reply

        return retried(attempt)

    def _heed(self, headers: Message) -> None:
        self.pacing.heed(headers.get("X-Throttling-Control"))


def _entries(reply: Any) -> list[PubChemCompound]:
    return [
        PubChemCompound(
            int(row["CID"]),
            str(next((row[key] for key in _SMILES_KEYS if key in row), "")),
            str(row.get("Title") or ""),
            _count(row.get("LiteratureCount")),
            _count(row.get("PatentCount")),
        )
        for row in reply["PropertyTable"]["Properties"]
    ]


def _count(value: Any) -> int | None:
    return None if value is None else int(value)
