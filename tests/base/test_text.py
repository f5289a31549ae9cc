import gzip
from itertools import islice
from pathlib import Path

import pytest

from ms2rank.base import text
from ms2rank.base.errors import InputError
from ms2rank.base.text import format_suffix, read_lines

LINES = ["name\tcafé", "", "last"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encoding_line_ends_and_gzip_change_nothing(tmp_path, encoding, end, pack):
    path = tmp_path / "file"
    path.write_bytes(pack(end.join(LINES).encode(encoding)))
    assert list(read_lines(path)) == LINES


def test_the_suffix_is_found_under_gz():
    assert format_suffix(Path("run.1.MGF.gz")) == ".mgf"


def test_a_cut_off_gzip_file_is_named(tmp_path):
    path = tmp_path / "cut.gz"
    path.write_bytes(gzip.compress(b"line\n" * 1000)[:-10])
    with pytest.raises(InputError, match=r"cut\.gz.*cut off"):
        list(read_lines(path))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: cannot be read"):
        list(read_lines(tmp_path / "absent"))


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_CHARACTERS", 10)
    path = tmp_path / "long"
    path.write_text("short\n" + "x" * 100)
    with pytest.raises(InputError, match="line 2 is longer"):
        list(read_lines(path))


def test_a_gzip_bomb_is_refused_before_its_first_line(tmp_path):
    (path := tmp_path / "bomb.gz").write_bytes(gzip.compress(b"\n" * 10_000_000) * 100)
    with pytest.raises(InputError, match="expands more than 250 times"):
        next(read_lines(path))


def test_the_limit_on_gzip_is_a_ratio_that_holds_throughout(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "ALWAYS_ALLOWED_BYTES", 1000)
    genuine = gzip.compress(b"".join(b"%d\n" % number for number in range(10_000)))
    (path := tmp_path / "late.gz").write_bytes(genuine + gzip.compress(b"x" * 1_000_000 + b"\n") * 100)
    lines = read_lines(path)
    assert list(islice(lines, 10_000))[-1] == "9999"
    with pytest.raises(InputError, match="expands more than"):
        list(lines)


@pytest.mark.parametrize(("encoding", "warnings"), [("utf-8", 0), ("utf-16", 0), ("cp1251", 1), ("gbk", 1)])
def test_a_guessed_code_page_is_reported_once(tmp_path, caplog, encoding, warnings):
    (path := tmp_path / "names").write_bytes("name\nКофеин\nХолин".encode(encoding))
    assert list(read_lines(path)) == list(read_lines(path))
    assert caplog.text.count("the text is not UTF-8") == len(caplog.records) == warnings


@pytest.mark.parametrize("before", [0, 65_530, 65_531, 65_532, 200_000])
@pytest.mark.parametrize(
    ("name", "encoding"), [("β-alanine", "utf-8"), ("[M−H]−", "utf-8"), ("2’-deoxy (±) µ", "cp1252")]
)
def test_a_name_reads_wherever_the_first_letter_beyond_ascii_stands(tmp_path, before, name, encoding):
    (path := tmp_path / "names").write_bytes(f"{'1' * before}\nCCO\t{name}".encode(encoding))
    assert list(read_lines(path))[1] == f"CCO\t{name}"
