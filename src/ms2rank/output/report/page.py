"""Put scripts and styles into one page that loads nothing else. The report and the server both use it."""

import base64
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

ASSETS = Path(__file__).parent / "assets"

_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


class Page(NamedTuple):
    head: str
    """Everything up to the body's content."""
    tail: str
    policy: str
    """A Content-Security-Policy that lets only the page's own script and styles run."""


def make_page(title: str, script: Path, more_styles: Sequence[Path] = (), connect: str = "'none'") -> Page:
    """`title` is our own text, never a user's. `connect` says where the script may send requests."""
    code = "".join(_modules(script.resolve(), {}).values())
    styles = ["".join(map(_read, sorted(ASSETS.glob("*.css")))), *map(_read, more_styles)]
    policy = (
        f"default-src 'none'; script-src {_digest(code)}; style-src {' '.join(map(_digest, styles))}; "
        f"img-src data:; connect-src {connect}; base-uri 'none'; form-action 'none'"
    )
    head = _read(ASSETS / "head.html").format(
        title=title, policy=policy, styles="".join(f"<style>{style}</style>" for style in styles)
    )
    return Page(head, f'<script type="module">{code}</script>\n</body>\n</html>\n', policy)


def _modules(path: Path, found: dict[Path, str]) -> dict[Path, str]:
    """A module after all that it imports. They will share one scope, so their top-level names must differ."""
    if path not in found:
        source = _read(path)
        for name in _IMPORT.findall(source):
            _modules((path.parent / name).resolve(), found)
        found[path] = _EXPORT.sub("", _IMPORT.sub("", source))
    return found


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
