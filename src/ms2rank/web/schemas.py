"""What the JSON API takes and gives. The OpenAPI description is made from these."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import UploadFile
from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from ms2rank.scorers.registry import DEFAULT_SCORER
from ms2rank.web.limits import Limits

CANDIDATE_CHARACTERS = 1_000_000  # Pasted candidates are held in memory, so their text has a limit.
_MAX_HITS = 50  # The report draws no more candidates for a query.

State = Literal["queued", "running", "done", "failed", "cancelled"]
Role = Literal[
    "spectra", "feature_table", "samples", "structures", "candidates", "suspects", "library", "standards"
]
"""What a file is to a search. Only `spectra` and `structures` can be several files."""
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]


class SearchOptions(BaseModel):
    """The options of `ms2rank identify`, without any that names a file."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    db: str | None = Field(None, description="A name from `/api/info`. Default: the first.")
    candidates: str | None = Field(
        None,
        max_length=CANDIDATE_CHARACTERS,
        description="Instead of a database: lines of a SMILES or InChI and a name, or a table.",
    )
    scorer: str = Field(DEFAULT_SCORER, description="A name from `/api/info`.")
    top: int = Field(10, ge=1, le=_MAX_HITS, description="Hits for each query.")
    adducts: list[str] = Field([], max_length=20, description="For spectra that state none.")
    polarity: Literal["pos", "neg"] | None = Field(None, description="For spectra that state none.")
    precursor_mz: float | None = Field(None, description="For spectra that state none, such as bare peaks.")
    formula: str | None = Field(None, max_length=200, description="Like C8H10N4O2, or `auto`.")
    ppm: float | None = Field(None, description="The precursor's tolerance.")
    da: float | None = Field(None, description="The precursor's tolerance, in Da.")
    fragment_ppm: float | None = Field(None, description="The fragments' tolerance.")
    fragment_da: float | None = Field(None, description="The fragments' tolerance, in Da.")
    correct: bool = Field(True, description="Whether wrong precursors and the mass offset are corrected.")
    prior: Literal["known", "none"] | None = Field(None, description="Default: `known` in a database.")
    organism: str | None = Field(None, max_length=200, description="Favour what was reported from it.")
    transform: bool = Field(True, description="Whether compounds one step from known ones are offered.")
    group_ions: bool = Field(True, description="Whether the ions of one compound are grouped.")
    merge_scans: bool = Field(False, description="Whether a raw file's scans of one peak are merged.")
    fdr: float | None = Field(None, description="Accept best hits up to this false discovery rate.")
    coverage: float | None = Field(
        None,
        description="The share of features whose compound is among the candidates, if it is known.",
    )


class TextSearch(SearchOptions):
    spectra: str = Field(
        description="Lines of m/z and intensity, or the text of a spectrum file. Never a path.",
        examples=["110.0713 260\n123.0427 45\n138.0662 1000"],
    )


class FileSearch(SearchOptions):
    file: UploadFile = Field(description="In any format that `ms2rank identify` reads, gzipped or not.")


class StudyOptions(SearchOptions):
    """The workspace stores these, so a field keeps its name and its meaning."""

    organisms: list[Name] = Field([], max_length=20, description="As `organism`, for several.")
    library: str | None = Field(None, description="A name from `/api/info`. Default: the server's own.")
    only_structures: bool = Field(False, description="Whether uploaded structures replace the database.")
    fitting_only: bool = Field(True, description="Whether a list that names no query is searched by mass.")
    prior_column: Name | None = Field(None, description="A column of the structures to take the prior from.")
    rt_tolerance: float | None = Field(None, description="In seconds, for standards and suspects.")
    find_features: bool = Field(False, description="Whether the files are raw runs, to find features in.")
    noise: float | None = Field(None, description="For finding features: the MS1 noise level.")
    peak_width: float | None = Field(None, description="For finding features: in seconds, at half height.")
    ms1_ppm: float | None = Field(None, description="For finding features: the scatter of an ion's m/z.")


class StudySearch(StudyOptions):
    name: Name | None = Field(None, description="Default: the name of the first file.")
    spectra: str | None = Field(None, description="As text, in place of files or beside them.")
    files: dict[Role, list[str]] = Field({}, description="The ids of uploads, by what they are.")


class Renaming(BaseModel):
    name: Name


class Upload(BaseModel):
    id: str = Field(description="Whoever knows it can search and delete the file.")
    name: str
    size: int


class JobProgress(BaseModel):
    unit: str = Field(description="What is counted. It changes when the job enters another phase.")
    done: int
    total: int | None


class JobStatus(BaseModel):
    id: str = Field(description="Whoever knows it can read and delete the job.")
    state: State
    queries: int
    jobs_ahead: int = Field(description="While it is queued.")
    progress: JobProgress | None
    error: str | None = Field(description="Why it failed.")
    warnings: list[str]
    expires: datetime | None = Field(description="When a finished job will be deleted, unless it is a study.")
    name: str
    created: datetime


class Output(BaseModel):
    name: str = Field(description="Its last part in the route `outputs`.")
    title: str
    purpose: str


class Fetch(BaseModel):
    """A database or library that the server can download for itself."""

    name: str
    kind: Literal["database", "library"]
    title: str
    holds: str
    licence: str
    is_fetched: bool
    state: State | None = Field(default=None, description="Of the last attempt since the server started.")
    progress: JobProgress | None = None
    error: str | None = None
    warnings: list[str] = []


class Results(BaseModel):
    columns: list[str]
    rows: list[dict[str, Any]] = Field(description="As `ms2rank identify` gives them.")
    run: dict[str, Any] = Field(description="The search's settings and versions.")


class Info(BaseModel):
    version: str
    scorers: list[str]
    databases: list[str]
    libraries: list[str]
    default_library: str | None
    finds_features: bool = Field(description="Whether the extra `raw` is installed.")
    is_shared: bool = Field(description="Whether a client is listed only the studies that it made.")
    is_lasting: bool = Field(description="Whether the workspace outlasts the server.")
    formats: list[str] = Field(description="The extensions in which results can be downloaded.")
    limits: Limits


class Refusal(BaseModel):
    detail: str = Field(description="One message that names the cause.")
