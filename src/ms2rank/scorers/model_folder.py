"""A trained model on disk: a manifest, and the files whose checksums it lists."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.resources import DATA
from ms2rank.base.types import Array
from ms2rank.chem.adducts import Adduct
from ms2rank.scorers.protocol import Candidate
from ms2rank.scorers.version1.unmarked import corrected
from ms2rank.spectra.spectrum import Spectrum

FORMAT_VERSION = 3
"""It also says which networks and featurisers a model has. Those of version 1 are in `version1`."""
MANIFEST = "manifest.json"
FEATURES = "features.json"
INPUT = "input"
SHIPPED_MODELS = DATA / "models"

_HEADER_LENGTH_BYTES = 8
_LOG_ERRORS_ONLY = 3  # At this severity, ONNX Runtime prints no warnings.


def checksum(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


def _mapped(path: Path) -> Array:
    """A file's bytes, which all workers share. Windows could not replace a mapped file, so it reads it."""
    if os.name == "nt":
        return np.fromfile(path, np.uint8)
    return np.asarray(np.memmap(path, np.uint8, "c"))  # Kernels are compiled anew for a read-only array.


def _numpy_type(name: str) -> str:
    """From safetensors' name for a type, such as `F32` or `U8`."""
    return f"<{name[0].lower()}{int(name[1:]) // 8}"


@dataclass(frozen=True)
class ModelFolder:
    path: Path
    manifest: Mapping[str, Any]

    @staticmethod
    def open(path: Path) -> "ModelFolder":
        try:
            manifest = json.loads((path / MANIFEST).read_bytes())
            if (version := manifest["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path}: the model has format {version}, from a newer release of ms2rank")
            if missing := {"scorer", "settings", "adducts", "files"} - manifest.keys():
                raise KeyError(*missing)
            manifest = corrected(manifest)
        except OSError as error:
            raise InputError(f"{path}: not a model folder: {MANIFEST} cannot be read") from error
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: the model is damaged: {MANIFEST} is not valid") from error
        return ModelFolder(path, manifest)

    @property
    def scorer(self) -> str:
        return self.manifest["scorer"]

    @property
    def version(self) -> int:
        return self.manifest["format_version"]

    @property
    def profile(self) -> str:
        """`tuned` or `paper`."""
        return self.manifest["settings"]["profile"]

    def read(self, name: str) -> bytes:
        return self._checked(name).tobytes()

    def read_arrays(self, name: str) -> dict[str, Array]:
        """Of a safetensors file. They are views of one buffer, where its own reader would copy each."""
        content = self._checked(name)
        start = _HEADER_LENGTH_BYTES + int.from_bytes(content[:_HEADER_LENGTH_BYTES].tobytes(), "little")
        header, data = json.loads(content[_HEADER_LENGTH_BYTES:start].tobytes()), content[start:]
        return {
            key: data[slice(*each["data_offsets"])].view(_numpy_type(each["dtype"])).reshape(each["shape"])
            for key, each in header.items()
            if key != "__metadata__"
        }

    def _checked(self, name: str) -> Array:
        try:
            content = _mapped(self.path / name)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path}: the model is damaged: {name} cannot be read") from error
        if checksum(content.data) != self.manifest["files"].get(name):
            raise InputError(f"{self.path}: the model is damaged: {name} is cut off or was changed")
        return content

    def read_json(self, name: str) -> Any:
        return json.loads(self.read(name))

    def untrained_adducts(self, candidates: Iterable[Candidate]) -> list[Adduct]:
        adducts = sorted({candidate.adduct for candidate in candidates}, key=str)
        return [adduct for adduct in adducts if str(adduct) not in self.manifest["adducts"]]

    def training_notes(self, spectrum: Spectrum, candidates: Iterable[Candidate]) -> list[str]:
        """Messages for the user that say where a query lies outside what the model learned from."""
        notes = [
            f"saw few or no {adduct} spectra in training" for adduct in self.untrained_adducts(candidates)
        ]
        if spectrum.low_resolution:
            notes.append("was trained on high-resolution spectra only")
        return [f"the {self.scorer} model {note}" for note in notes]

    @property
    def whole_tag(self) -> str:
        return self.tag(*self.manifest["files"])

    def tag(self, *names: str) -> str:
        """A short name for what the named files compute, which changes when any of them does."""
        listed = "".join(self.manifest["files"].get(name, "") for name in names)
        return f"{self.scorer}-{checksum(listed.encode())[:16]}"


class OnnxNetwork:
    """One ONNX file of a model, run on one thread: a search is parallel over spectra instead."""

    def __init__(self, folder: ModelFolder, name: str) -> None:
        self._folder, self._name = folder, name

    @cached_property
    def _session(self) -> Any:
        content = self._folder.read(self._name)
        session = _runtime().InferenceSession(content, _options(), providers=["CPUExecutionProvider"])
        session._model_bytes = None  # It keeps them only to fall back from a GPU.
        return session

    @cached_property
    def _inputs(self) -> dict[str, int]:
        """The exporter drops inputs that a network does not use; the others keep their numbers."""
        return {given.name: int(given.name.removeprefix(INPUT)) for given in self._session.get_inputs()}

    def __call__(self, *inputs: Array) -> Array:
        return self.outputs(*inputs)[0]

    def outputs(self, *inputs: Array) -> list[Array]:
        return self._session.run(None, {name: inputs[number] for name, number in self._inputs.items()})

    def __reduce__(self) -> tuple[type["OnnxNetwork"], tuple[ModelFolder, str]]:
        return OnnxNetwork, (self._folder, self._name)  # An ONNX session cannot be pickled.


@cache
def _runtime() -> Any:
    # ONNX Runtime reports to Microsoft as soon as it loads, unless this is set first.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    onnxruntime.set_default_logger_severity(_LOG_ERRORS_ONLY)
    return onnxruntime


def _options() -> Any:
    options = _runtime().SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Each molecule has other shapes, so planning the memory ahead only costs time.
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    return options
