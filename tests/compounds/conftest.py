import pytest

from ms2rank.compounds.build import build_database


@pytest.fixture
def make_encoder():
    class Tagged:  # local, so that it is pickled by value and workers need not import the tests
        def __init__(self, tag, column="demo"):
            self.tag, self.column = tag, column

        def encode(self, structures):
            return [f"{self.tag} {structure.smiles}".encode() for structure in structures]

    return Tagged


@pytest.fixture
def build(tmp_path):
    """Builds a database from `id,name,smiles` lines, and returns its path and the report."""

    def built(lines, name="built.ms2db", **options):
        source = tmp_path / "source.csv"
        source.write_text("\n".join(["id,name,smiles", *lines]))
        return tmp_path / name, build_database([source], tmp_path / name, **options)

    return built


@pytest.fixture
def ethers():
    """Lines for 36 structures, many of which share a mass."""
    return [f"{a}-{b},,{'C' * a}O{'C' * b}" for a in range(1, 9) for b in range(1, a + 1)]
