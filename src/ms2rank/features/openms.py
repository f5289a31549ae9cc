"""pyOpenMS, which only the extra `raw` installs."""

from functools import cache
from importlib.util import find_spec
from typing import Any

from ms2rank.base.errors import InputError


def require_raw_extra() -> None:
    if find_spec("pyopenms") is None:
        raise InputError(
            'finding features needs the extra `raw`; in the ms2rank folder, run: pip install ".[raw]"'
        )


@cache
def openms() -> Any:
    """The module, with its log turned off, because that would land among the results on standard output."""
    require_raw_extra()
    import pyopenms

    pyopenms.LogConfigHandler.getInstance().setLogLevel("FATAL_ERROR")
    return pyopenms


def algorithm(name: str, parameters: dict[str, Any]) -> Any:
    """One of OpenMS's algorithms. Each parameter must have the type of its default."""
    made = getattr(openms(), name)()
    chosen = made.getDefaults()
    for key, value in parameters.items():
        chosen.setValue(key, value)
    made.setParameters(chosen)
    if hasattr(made, "setLogType"):
        made.setLogType(openms().LogType.NONE)
    return made
