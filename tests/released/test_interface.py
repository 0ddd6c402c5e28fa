"""What a release made public still works the same way. It may be added to, and no more."""

import pytest

from released import describing
from released.compatibility import RELEASES, breaks, stored
from released.watching import watch_serve
from streamproc import Output

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_the_first_release_is_among_those_checked():
    assert "0.1.0" in [release.name for release in RELEASES]


@each_release
def test_public_names_keep_their_members_and_arguments(release):
    assert breaks(stored(release, "library"), describing.library()) == []


def test_a_pipelines_output_unpacks_into_two_as_the_manual_shows():
    assert Output._fields == ("results", "crosscheck")


@each_release
def test_commands_keep_their_arguments_and_flags(release):
    assert breaks(stored(release, "commands"), describing.commands()) == []


@each_release
def test_configuration_keys_keep_their_defaults_and_choices(release):
    assert breaks(stored(release, "configuration"), describing.configuration()) == []


@each_release
def test_result_columns_keep_their_units_labels_and_order(release):
    assert breaks(stored(release, "columns"), describing.columns(release)) == []


@each_release
def test_serve_keeps_its_routes_messages_and_metrics(release, tmp_path):
    today = watch_serve(release / "aircraft.toml", tmp_path)
    found = breaks(stored(release, "live"), today)
    # A key such as a point's `hold` may be nil throughout one run, and then shows no type.
    assert [fault for fault in found if not fault.endswith("/is: is gone")] == []
    tables = stored(release, "columns")["aircraft.toml"]
    for kind in ("results", "crosscheck"):
        assert set(tables[kind]) - today["messages"][kind].keys() == set()
