"""The comparison behind the other tests here allows what is harmless, and nothing else."""

import pytest

from released.compatibility import breaks
from released.describing import signature_of


def released(config, origin=None, *, threads=1): ...


@pytest.mark.parametrize(
    "today",
    [
        lambda config, origin=None, *, threads=1: None,
        lambda config, origin=None, added=0, *, also=0, threads=1: None,
        lambda config=None, origin=None, threads=1: None,
    ],
)
def test_a_function_may_gain_optional_arguments(today):
    assert breaks(signature_of(released), signature_of(today)) == []


@pytest.mark.parametrize(
    ("today", "fault"),
    [
        (lambda config, origin=None: None, "threads: is gone"),
        (lambda setup, origin=None, *, threads=1: None, "config: is gone"),
        (lambda config, added=0, origin=None, *, threads=1: None, "origin/position: was 1, is 2"),
        (lambda config, *, origin=None, threads=1: None, "origin/position: is gone"),
        (lambda config, /, origin=None, *, threads=1: None, "config/by_name: is gone"),
        (lambda config, origin=None, *, threads=2: None, "threads/default: was '1', is '2'"),
        (lambda config, origin, *, threads=1: None, "origin: is newly required"),
        (lambda config, origin=None, *, added, threads=1: None, "added: is newly required"),
    ],
)
def test_a_change_that_breaks_a_call_is_found(today, fault):
    assert f"/arguments/{fault}" in breaks(signature_of(released), signature_of(today))


def test_a_list_may_gain_items_but_not_lose_or_reorder_them():
    assert breaks(["a", "b"], ["x", "a", "y", "b"]) == []
    assert breaks(["a", "b"], ["a"], "order") == ["order: 'b' is gone"]
    assert breaks(["a", "b"], ["b", "a"], "order") == ["order: the order has changed"]
