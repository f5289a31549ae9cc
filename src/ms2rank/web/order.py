"""What a job is to search, in a form that the workspace can store: options, and the names of its files."""

from pathlib import Path

from pydantic import BaseModel

from ms2rank.api.requests import Request
from ms2rank.base.errors import InputError
from ms2rank.compounds.database import Database
from ms2rank.features.finding import TABLE
from ms2rank.scorers.registry import SCORERS
from ms2rank.web.offer import Offer, chosen
from ms2rank.web.schemas import Role, StudyOptions

INPUT, FEATURES, REPORT = "input", "features", "report.html"
"""Within a job's folder. `input` has a folder for each role."""

_NOT_KEYWORDS = {"db", "candidates", "library", "only_structures", "organism", "organisms"}
_SINGLE_FILES: tuple[Role, ...] = ("feature_table", "samples", "candidates", "suspects", "standards")


class Order(BaseModel):
    options: StudyOptions
    files: dict[Role, list[str]] = {}
    """The files, or the folders of files, of each role."""
    uploads: list[str] = []
    """The ids that they came by. Deleting the job deletes those too."""

    def paths(self, folder: Path, role: Role) -> list[Path]:
        return [folder / INPUT / role / name for name in self.files.get(role, ())]

    def request(self, folder: Path, offer: Offer) -> Request:
        """Raises `InputError` for a choice that the server does not offer."""
        options = self.options
        keywords = options.model_dump(exclude=_NOT_KEYWORDS, exclude_none=True)
        keywords |= {role: path for role in _SINGLE_FILES for path in self.paths(folder, role)}
        if options.find_features:
            if "feature_table" in keywords:
                raise InputError(
                    "--find-features makes the feature table itself, so leave out --feature-table"
                )
            keywords["feature_table"] = folder / FEATURES / TABLE
        return Request(
            **keywords,
            library=self._library(folder, offer),
            db=self._databases(folder, offer),
            organism=[*filter(None, [options.organism]), *options.organisms],
            report=folder / REPORT,
            jobs=offer.jobs,
        )

    def _library(self, folder: Path, offer: Offer) -> Path | str | None:
        options, own = self.options, list[Path | str](self.paths(folder, "library"))
        if own and options.library:
            raise InputError("give either a library's name or a file of your own, not both")
        if options.library:
            own = [chosen("library", options.library, offer.current_libraries())]
        chosen("scorer", options.scorer, dict.fromkeys(SCORERS if own else offer.scorers))
        return own[0] if own else offer.library_for(options.scorer)

    def _databases(self, folder: Path, offer: Offer) -> list[Database | Path | str] | None:
        options, own = self.options, self.paths(folder, "structures")
        if "candidates" in self.files:
            if options.db or own:
                raise InputError("give either a database or candidates, not both")
            return None
        if options.only_structures:
            if not own:
                raise InputError(
                    "there are no structures to search; add a file of them, or choose a database"
                )
            return [*own]
        offered = offer.current_databases()
        return [chosen("database", options.db or next(iter(offered)), offered), *own]
