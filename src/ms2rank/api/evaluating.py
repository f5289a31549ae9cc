"""Measure a scorer on a benchmark."""

from collections.abc import Sequence
from pathlib import Path

from ms2rank.api.scorers import choose_scorer
from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.evaluation.benchmark import list_files
from ms2rank.evaluation.measuring import measure
from ms2rank.evaluation.summary import Evaluation
from ms2rank.run.options import WorkOptions
from ms2rank.scorers.registry import ScorerOptions
from ms2rank.search.options import SearchOptions, checked_adducts
from ms2rank.search.structures import Searcher


def evaluate(
    folder: PathLike,
    *,
    lists: str | Sequence[str] = (),
    scorer: str | None = None,
    model: PathLike | None = None,
    adduct: str | None = None,
    gan_round: int | None = None,
    refine: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Evaluation]:
    """Measure a scorer on spectra whose answers are known, as `ms2rank evaluate` does.

    The keywords that are not listed here mean the same as for `identify`.

    Args:
        folder: A folder with `queries.mgf`, `answers.tsv` and lists of candidates.
        lists: The names of the lists to rank. By default, all of them are ranked.
        adduct: Keep only the queries with this adduct.

    Returns:
        An evaluation for each list, with the fields that `ms2rank evaluate --json` prints.

    Raises:
        InputError: The folder or a file in it cannot be used.
    """
    only = checked_adducts(adduct)[0] if adduct else None
    chosen = choose_scorer(ScorerOptions(scorer, model, gan_round=gan_round, refine=refine))
    searcher, work = Searcher(SearchOptions(), chosen), WorkOptions(jobs, progress=progress)
    return [
        Evaluation.of(
            f"{Path(folder).resolve().name}/{name}", chosen.name, measure(searcher, path, only, work)
        )
        for name, path in list_files(Path(folder), [lists] if isinstance(lists, str) else lists).items()
    ]
