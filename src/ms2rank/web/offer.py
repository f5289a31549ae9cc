"""What a client may choose from. Only whoever starts the server names files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ms2rank.api.scorers import choose_scorer
from ms2rank.base.errors import InputError
from ms2rank.compounds.catalogue import (
    EMBEDDED_NAME,
    STANDARD_NAME,
    default_name,
    is_fetched,
    located,
    offers,
)
from ms2rank.compounds.database import Database
from ms2rank.compounds.opening import searchable
from ms2rank.libraries.catalogue import library_offers
from ms2rank.scorers.registry import SCORERS, ScorerOptions

Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Offer:
    databases: Mapping[str, Database | str]
    """By the name that clients see. The first is the default."""
    library: Path | None = None
    jobs: int | None = None

    @property
    def scorers(self) -> list[str]:
        return [name for name in SCORERS if name != "library" or self.library]

    def current_databases(self) -> dict[str, Database | str]:
        """With those that are fetched by now. The standard database goes before the embedded one."""
        named = list(self.databases.items())
        if is_fetched(STANDARD_NAME) and STANDARD_NAME not in self.databases:
            place = next((at for at, (name, _) in enumerate(named) if name == EMBEDDED_NAME), len(named))
            named.insert(place, (STANDARD_NAME, STANDARD_NAME))
        fetched = [(name, name) for name in offers() if is_fetched(name) and name not in self.databases]
        return dict(named + fetched)

    def current_libraries(self) -> dict[str, Path | str]:
        """The server's own comes first. A fetched one goes by its name, which the methods cite it by."""
        fetched = {name: each.path for name, each in library_offers().items() if each.is_fetched}
        named: dict[str, Path | str] = {name: name for name in fetched}
        if not self.library:
            return named
        own = next((name for name, path in fetched.items() if path.resolve() == self.library), None)
        return {own or self.library.name: self.library, **named}

    def library_for(self, scorer: str) -> Path | None:
        return self.library if SCORERS[scorer].takes_library else None


def chosen(kind: str, name: str, offered: Mapping[str, Choice]) -> Choice:
    if name not in offered:
        choices = f"choose from {', '.join(offered)}" if offered else "none is fetched"
        raise InputError(f"there is no {kind} {name[:100]!r}; {choices}")
    return offered[name]


@contextmanager
def open_offer(databases: Sequence[str], library: Path | None, jobs: int | None) -> Iterator[Offer]:
    """Check everything before the first client comes, and build plain structure files once."""
    if library:
        choose_scorer(ScorerOptions("library", library=library))
    with ExitStack() as stack:
        named: dict[str, Database | str] = {}
        for choice in dict.fromkeys([*databases, default_name(), EMBEDDED_NAME]):
            source = stack.enter_context(searchable(choice, (), jobs))
            name = Path(choice).name
            if name in named:
                name = f"{name} ({len(named) + 1})"
            # A database that was built just now has no name to be found by.
            named[name] = (
                source if isinstance(source, Database) and source.path != located(choice) else choice
            )
        yield Offer(named, library and library.resolve(), jobs)
