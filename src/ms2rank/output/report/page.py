"""Put scripts and styles into one page that loads nothing else. The report and the server both use it."""

import base64
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

ASSETS = Path(__file__).parent / "assets"

_IMPORT = re.compile(r'^import \{([^}]*)\} from "([^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:async )?(?:function|const|class) (\w+))", re.MULTILINE)


class _Module(NamedTuple):
    variable: str
    exports: list[str]
    code: str


class Page(NamedTuple):
    head: str
    """Everything up to the body's content."""
    tail: str
    policy: str
    """A Content-Security-Policy that lets only the page's own script and styles run."""


def make_page(title: str, script: Path, more_styles: Sequence[Path] = (), connect: str = "'none'") -> Page:
    """`title` is our own text, never a user's. `connect` says where the script may send requests."""
    modules: dict[Path, _Module] = {}
    _gather(script.resolve(), modules)
    *imported, main = modules.values()
    code = "".join(map(_in_own_scope, imported)) + main.code
    styles = ["".join(map(_read, sorted(ASSETS.glob("*.css")))), *map(_read, more_styles)]
    policy = (
        f"default-src 'none'; script-src {_digest(code)}; style-src {' '.join(map(_digest, styles))}; "
        f"img-src data:; connect-src {connect}; base-uri 'none'; form-action 'none'"
    )
    head = _read(ASSETS / "head.html").format(
        title=title, policy=policy, styles="".join(f"<style>{style}</style>" for style in styles)
    )
    return Page(head, f'<script type="module">{code}</script>\n</body>\n</html>\n', policy)


def _gather(path: Path, found: dict[Path, _Module]) -> _Module:
    """Adds a module after all that it imports. It knows the forms of `_IMPORT` and `_EXPORT` only."""

    def bound(statement: re.Match[str]) -> str:
        module = _gather((path.parent / statement[2]).resolve(), found)
        if absent := set(re.findall(r"(\w+)(?: as \w+)?", statement[1])) - set(module.exports):
            raise ImportError(f"{path.name}: {statement[2]} does not export {', '.join(sorted(absent))}")
        return f"const {{{statement[1].replace(' as ', ': ')}}} = {module.variable};\n"

    if path not in found:
        source = _IMPORT.sub(bound, _read(path))
        found[path] = _Module(f"module{len(found)}", _EXPORT.findall(source), _EXPORT.sub("", source))
    return found[path]


def _in_own_scope(module: _Module) -> str:
    exports = ", ".join(module.exports)
    return f"const {module.variable} = (() => {{\n{module.code}return {{ {exports} }};\n}})();\n"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
