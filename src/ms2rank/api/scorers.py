"""Choose a scorer, with the options that only some of them have."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.types import PathLike
from ms2rank.compounds.compound import Encoder
from ms2rank.libraries.catalogue import located_library
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Scorer
from ms2rank.scorers.registry import SCORERS, ScorerOptions, is_model_set, make_scorer


def require_train_extra(purpose: str) -> None:
    if not all(map(find_spec, ("torch", "onnx"))):
        raise InputError(
            f'{purpose} needs the extra `train`; in the ms2rank folder, run: pip install ".[train]"'
        )


def choose_scorer(options: ScorerOptions) -> Scorer:
    model = Path(options.model) if options.model else None
    library = located_library(options.library) if options.library else None
    scorer, gan_round, refine = make_scorer(options.name, model, library), options.gan_round, options.refine
    if scorer.name != "gan":
        if gan_round is not None or refine is not None:
            raise InputError("a round and refinement are options of the scorer gan")
        return scorer

    from ms2rank.scorers.gan.scorer import GanScorer

    assert isinstance(scorer, GanScorer)
    # A model that was trained on refined latents is searched with them too.
    steps = scorer.model.manifest["settings"]["refinement_steps"] if refine is None else refine
    if steps < 0:
        raise InputError(f"the steps of refinement must be 0 or more, not {steps}")
    if not steps:
        return GanScorer(scorer.model, gan_round)
    require_train_extra("refining the encoders (--refine 0 turns it off)")
    from ms2rank.training.gan.refinement import RefinedLatents

    return GanScorer(scorer.model, gan_round, RefinedLatents(scorer.model, steps))


def database_encoders(models: Sequence[PathLike], refine: int | None) -> list[Encoder]:
    """What `db build` precomputes: for each trained scorer, by the model given for it or the shipped one."""
    chosen: dict[str, Path | None] = dict.fromkeys(entry.model for entry in SCORERS.values() if entry.model)
    for model in map(Path, models):
        chosen |= dict.fromkeys(chosen if is_model_set(model) else [ModelFolder.open(model).scorer], model)
    scorers = [
        choose_scorer(ScorerOptions(name, model, refine=refine if name == "gan" else None))
        for name, model in chosen.items()
    ]
    return list({encoder.column: encoder for scorer in scorers for encoder in scorer.encoders}.values())
