"""What every model's training starts with: its checkpoints, its library and its decoys."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import Adduct
from ms2rank.training.export import check_model_path, write_model
from ms2rank.training.library import LibraryIon, TrainingLibrary, read_library
from ms2rank.training.loop import Trainer
from ms2rank.training.pool import Pool, Sampling, read_pool
from ms2rank.training.supplements import Supplement
from ms2rank.training.workspace import Workspace

# An adduct counts as learnt if it has this share of the library's ions, or this many ions.
_TRAINED_SHARE, _TRAINED_IONS = 0.02, 100
_USUAL_SAMPLING = Sampling()
_MAY_BE_ZERO = (
    "refinement_steps",
    "training_spectra",
    "dropout",
    "decay",
    "reconstruction",
    "ranking",
    "isomers",
    "mismatches",
    "simulated",
    "prior",
    "simulated_share",
)

Profile = TypeVar("Profile")
Stage = Callable[..., dict[str, Any]]
"""From `TrainingOptions`, a profile's name and changed settings, to a model folder and its figures."""


@dataclass(frozen=True)
class TrainingOptions:
    library: Path | Sequence[Path]
    structures: Path | None
    output: Path
    seed: int = 0
    minutes: float | None = None
    """A limit on the time spent optimising. With it, the result depends on the machine's speed."""
    resume: bool = False
    keep_checkpoints: bool = False
    progress: Callable[[str], None] = lambda message: None
    simulated: Path | None = None
    """Spectra that a forward model made up, for `read_simulated`."""
    supplements: Sequence[Supplement] = ()

    @property
    def libraries(self) -> list[Path]:
        return [self.library] if isinstance(self.library, Path) else list(self.library)

    def require_structures(self, purpose: str) -> Path:
        if self.structures is None:
            raise InputError(f"{purpose} needs structures to draw decoys from (--structures)")
        return self.structures


class TrainingRun:
    def __init__(
        self,
        options: TrainingOptions,
        scorer: str,
        settings: Mapping[str, Any],
        adducts: Sequence[Adduct] = (),
        sampling: Sampling = _USUAL_SAMPLING,
        needing_decoys: Callable[["TrainingRun"], list[LibraryIon]] = lambda run: run.library.ions,
        may_change: Collection[str] = (),
    ) -> None:
        """`may_change` names the settings that a resumed run may set anew."""
        check_model_path(options.output)
        self._options = options
        self._manifest: dict[str, Any] = {
            "scorer": scorer,
            "settings": {**settings, "seed": options.seed, "minutes": options.minutes},
        }
        self.library: TrainingLibrary = read_library(options.libraries, options.progress, adducts)
        supplements = [each.read(options.progress) for each in options.supplements]
        self.supplementary = [ion for each in supplements for ion in each.ions]
        self._credits = [credit for each in (self.library, *supplements) for credit in each.credits]
        inputs = [path for path in (*options.libraries, options.structures, options.simulated) if path]
        inputs += [each.path for each in options.supplements]
        fixed = {name: value for name, value in self._manifest["settings"].items() if name not in may_change}
        self._workspace = Workspace(options.output, inputs, fixed, options.resume)
        self.trainer = Trainer(self._workspace, options.seed, options.progress, options.minutes)
        self.pool = Pool({})
        if options.structures:
            compounds = [ion.structure for ion in needing_decoys(self)]
            try:
                self.pool = read_pool(
                    options.structures, compounds, sampling, self._workspace, options.progress
                )
            except InputError:
                if not options.resume:  # nothing is trained yet, and it would block the corrected command
                    self._workspace.remove()
                raise

    def finish(self, files: Mapping[str, bytes], details: Mapping[str, Any]) -> None:
        self.write(self._options.output, files, details)
        if not self._options.keep_checkpoints:
            self._workspace.remove()

    def write(self, output: Path, files: Mapping[str, bytes], details: Mapping[str, Any]) -> None:
        stages = {name: record.summary() for name, record in self.trainer.records.items()}
        counts = Counter(str(ion.adduct) for ion in self.library.ions)
        enough = min(_TRAINED_SHARE * counts.total(), _TRAINED_IONS)
        adducts = [adduct for adduct, count in counts.most_common() if count >= enough]
        manifest = {
            "format_version": self._workspace.model_version,
            **self._manifest,
            "adducts": adducts,
            **details,
            "stages": stages,
            "credits": self._credits,
        }
        write_model(output, self._workspace.path, files, manifest)


def make_profile(profiles: Mapping[str, type[Profile]], name: str, changes: Mapping[str, Any]) -> Profile:
    """The named profile with some settings changed. Values may be text, as a command line gives them."""
    if name not in profiles:
        raise InputError(f"there is no profile {name!r}; choose {' or '.join(profiles)}")
    defaults = {setting.name: setting.default for setting in fields(profiles[name])}  # type: ignore[arg-type]
    values = {}
    for written, value in changes.items():
        if (key := written.replace("-", "_")) not in defaults:
            raise InputError(f"the profile {name} has no setting {written!r}; it has {', '.join(defaults)}")
        kind: Any = type(defaults[key])
        try:
            values[key] = {"true": True, "false": False}[str(value).lower()] if kind is bool else kind(value)
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(f"the setting {key} must be like {defaults[key]}, not {value!r}") from error
        if not 0 <= values[key] < (1 if key == "dropout" else math.inf) or not (
            values[key] or kind is bool or key in _MAY_BE_ZERO
        ):
            raise InputError(f"the setting {key} cannot be {value}")
    return profiles[name](**values)
