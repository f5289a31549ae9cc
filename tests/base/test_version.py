from pathlib import Path

import ms2rank

ROOT = Path(__file__).parents[2]


def test_the_citation_and_the_changelog_name_this_release():
    assert f"\nversion: {ms2rank.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert (ROOT / "CHANGELOG.md").read_text("utf-8").split("\n## ")[1].startswith(ms2rank.__version__)
