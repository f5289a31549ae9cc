import pytest

from ms2rank.spectra.reading import read_queries


@pytest.fixture
def read(tmp_path):
    """Save text or bytes under a name, and read its queries."""

    def save_and_read(content, name="spectra.mgf", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_queries([path], **options))

    return save_and_read


@pytest.fixture
def block():
    """An MGF block. Keywords become its fields, and `None` leaves one out."""

    def text(peaks="110.0713 260\n138.0662 1000", **fields):
        stated = {"pepmass": 195.0877} | fields
        lines = "".join(f"{key.upper()}={value}\n" for key, value in stated.items() if value is not None)
        return f"BEGIN IONS\n{lines}{peaks}\nEND IONS\n"

    return text
