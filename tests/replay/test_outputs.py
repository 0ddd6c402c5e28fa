import os

import pytest

from streamproc import InputError
from streamproc_replay.outputs import atomic_output


def test_an_output_appears_only_when_it_is_complete(tmp_path):
    out = tmp_path / "out.csv"
    with atomic_output(out) as temporary:
        temporary.write_text("new")
        assert not out.exists()
    assert list(tmp_path.iterdir()) == [out]
    assert out.read_text() == "new"


def test_a_failure_leaves_the_old_output_and_nothing_else(tmp_path):
    out = tmp_path / "out.csv"
    out.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(out) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [out]
    assert out.read_text() == "old"


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_never_overwritten_under_any_name(tmp_path, link):
    (folder := tmp_path / "channels").mkdir()
    source, alias = folder / "in.csv", tmp_path / "alias.csv"
    source.write_text("data")
    link(source, alias)
    pairs = [
        (source, source),
        (alias, source),
        (source, alias),
        (alias, folder),
        (folder / "new.csv", folder),
    ]
    for out, given in pairs:
        with pytest.raises(InputError, match="would change the input"), atomic_output(out, [given]):
            pass
    assert source.read_text() == "data"


def test_a_place_that_cannot_take_a_file_is_refused_at_once(tmp_path):
    for out, cause in [(tmp_path, "is a folder"), (tmp_path / "no" / "x.csv", "cannot be written")]:
        with pytest.raises(InputError, match=cause), atomic_output(out):
            pass
