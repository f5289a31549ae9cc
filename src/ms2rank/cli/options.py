"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_IONS, _MASSES, _SCORING = "Ions", "Tolerances (given both units, the wider counts)", "Scoring"
_PRIOR = "What is likely"
_STUDY = "Features of one compound"
_RAW = "Finding features in raw runs (settings are estimated from each run)"

Spectra = Annotated[
    list[Path],
    Argument(
        help="MGF, MSP, mzML, mzXML, MS-DIAL tables, CEF, JSON, peak lists and more; gzipped too, or folders."
    ),
]
Output = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        help=".tsv, .csv, .jsonl, .parquet, .xlsx or .mzTab; or .msp or .mgf for the named spectra. "
        "Without it, a terminal gets a table and a pipe TSV.",
    ),
]
Top = Annotated[int, Option(min=0, help="Hits for each query; 0 means all.")]
Jobs = Annotated[int | None, Option(min=1, help="Worker processes. Default: the CPUs that may be used.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on a Dask cluster, like tcp://HOST:8786 (extra `cluster`)."),
]
Mirror = Annotated[str | None, Option(help="Download from here: a mirror, or a file that has moved.")]
Resume = Annotated[
    bool, Option("--resume", help="Go on from where an interrupted run with this output stopped.")
]
Adducts = Annotated[
    list[str] | None,
    Option(
        "--adduct",
        help="For spectra that state none; repeatable. Default: the common ones are weighed.",
        rich_help_panel=_IONS,
    ),
]
Polarity = Annotated[
    str | None, Option(metavar="pos|neg", help="For spectra that state none.", rich_help_panel=_IONS)
]
PrecursorMz = Annotated[float | None, Option(help="For a bare peak list.", rich_help_panel=_IONS)]
Ppm = Annotated[
    float | None, Option(help="Precursor. Default: 10, and at least 0.002 Da.", rich_help_panel=_MASSES)
]
Da = Annotated[float | None, Option(help="Precursor, in Da.", rich_help_panel=_MASSES)]
FragmentPpm = Annotated[
    float | None, Option(help="Fragments. Default: 15, and at least 0.003 Da.", rich_help_panel=_MASSES)
]
FragmentDa = Annotated[float | None, Option(help="Fragments, in Da.", rich_help_panel=_MASSES)]
Correct = Annotated[
    bool,
    Option(
        help="Try other readings of the precursor, charge and adduct, and remove each file's mass error.",
        rich_help_panel=_MASSES,
    ),
]
PriorKind = Annotated[
    str | None,
    Option(
        metavar="known|none",
        help="Whether well-known compounds are favoured. Default: in a database, but not in candidate lists.",
        rich_help_panel=_PRIOR,
    ),
]
PriorColumn = Annotated[
    str | None,
    Option(metavar="NAME", help="Take the prior from this column of your own table.", rich_help_panel=_PRIOR),
]
Suspects = Annotated[
    Path | None,
    Option(
        help="Structures, InChIKeys, or names with a formula or m/z and a time: favour and look for them.",
        rich_help_panel=_PRIOR,
    ),
]
Standards = Annotated[
    Path | None,
    Option(
        help="Spectra or a table of your own standards, with their times. A match is level 1.",
        rich_help_panel=_PRIOR,
    ),
]
RtTolerance = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="From a standard's or suspect's time. Default: drift and tolerance are estimated.",
        rich_help_panel=_PRIOR,
    ),
]
Organism = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="Favour what was reported from this species, genus or family; repeatable.",
        rich_help_panel=_PRIOR,
    ),
]
Transform = Annotated[
    bool,
    Option(
        help="Also offer compounds one common change from the database's, and lipids that it lacks.",
        rich_help_panel=_PRIOR,
    ),
]
GroupIons = Annotated[
    bool,
    Option(
        help="Group the ions of one compound, and mark salt clusters and background ions.",
        rich_help_panel=_STUDY,
    ),
]
FeatureTable = Annotated[
    Path | None,
    Option(help="MZmine's or MS-DIAL's table of the same features and samples.", rich_help_panel=_STUDY),
]
Samples = Annotated[
    Path | None,
    Option(metavar="SHEET", help="Says which runs are blanks or QCs, and each one's group."),
]
FindFeatures = Annotated[
    bool,
    Option(
        "--find-features",
        help="Find the runs' features first, and end with the annotated table and the report (extra `raw`).",
        rich_help_panel=_RAW,
    ),
]
Noise = Annotated[
    float | None, Option(help="MS1 intensity; a peak must be three times as tall.", rich_help_panel=_RAW)
]
PeakWidth = Annotated[
    float | None, Option(metavar="SECONDS", help="The usual width at half height.", rich_help_panel=_RAW)
]
Ms1Ppm = Annotated[
    float | None, Option(help="How far one ion's m/z varies from scan to scan.", rich_help_panel=_RAW)
]
MergeScans = Annotated[
    bool,
    Option(
        "--merge-scans", help="Merge a raw file's scans of one chromatographic peak.", rich_help_panel=_STUDY
    ),
]
ScorerName = Annotated[
    str | None,
    Option(
        "--scorer",
        help="fused (the default), fingerprint, fragmenter, fragments, midas, gan, gat or library.",
        rich_help_panel=_SCORING,
    ),
]
Library = Annotated[
    str | None,
    Option(
        metavar="FILE|NAME",
        help="Reference spectra with their structures, a built library, or a name from `library list`.",
        rich_help_panel=_SCORING,
    ),
]
Model = Annotated[Path | None, Option(help="A folder from `ms2rank train`.", rich_help_panel=_SCORING)]
GanRound = Annotated[
    int | None, Option(help="gan: use the discriminator of this round, 0 to 9.", rich_help_panel=_SCORING)
]
Refine = Annotated[
    int | None,
    Option(
        min=0,
        help="gan: steps that refine the encoders on each sample (extra `train`).",
        rich_help_panel=_SCORING,
    ),
]
