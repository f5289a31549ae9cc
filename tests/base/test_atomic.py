import errno

import pytest

from ms2rank.base.atomic import atomic_path, refuse_overwriting
from ms2rank.base.errors import InputError


def test_the_file_changes_only_when_the_block_ends(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with atomic_path(path) as scratch:
        scratch.write_text("new")
        assert path.read_text() == "old"
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fault", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)]
)
def test_a_fault_leaves_the_earlier_file_whole(tmp_path, fault, seen):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(seen), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise fault
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", [".", "missing/out"])
def test_an_unwritable_path_is_refused_before_the_work(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"), atomic_path(tmp_path / name):
        pytest.fail("the work started")


def test_an_input_is_recognised_under_another_name(tmp_path):
    source = tmp_path / "in"
    source.touch()
    (tmp_path / "link").hardlink_to(source)
    refuse_overwriting(tmp_path / "other", [source])
    with pytest.raises(InputError, match="also an input"):
        refuse_overwriting(tmp_path / "link", [source])


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (path := tmp_path / "private").touch(0o600)
    before = path.stat().st_mode
    with atomic_path(path) as scratch:
        scratch.write_text("new")
    assert path.stat().st_mode == before
