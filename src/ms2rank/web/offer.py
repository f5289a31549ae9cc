"""What a client may choose from. Only whoever starts the server names files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ms2rank.api.scorers import choose_scorer
from ms2rank.compounds.catalogue import EMBEDDED_NAME, default_name, located
from ms2rank.compounds.database import Database
from ms2rank.compounds.opening import searchable
from ms2rank.scorers.registry import SCORERS, ScorerOptions


@dataclass(frozen=True)
class Offer:
    databases: Mapping[str, Database | str]
    """By the name that clients see. The first is the default."""
    library: Path | None = None
    jobs: int | None = None

    @property
    def scorers(self) -> list[str]:
        return [name for name in SCORERS if name != "library" or self.library]

    def library_for(self, scorer: str) -> Path | None:
        return self.library if SCORERS[scorer].takes_library else None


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
