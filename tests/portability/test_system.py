"""Sockets, text and names as Windows and macOS have them."""

import errno
import os
import socket
import sys

import pytest
import zmq

from streamproc import InputError
from streamproc.bus.sockets import cannot_listen
from streamproc_services import options
from streamproc_services.live.gateway import listen
from support import FLIGHTS, streamproc


def test_the_gateway_takes_the_largest_buffer_where_too_large_a_one_is_refused(monkeypatch):
    class AsOnMacOS(socket.socket):
        size = 786_896

        def getsockopt(self, level, option):
            return self.size

        def setsockopt(self, level, option, size):
            if size > 3_728_270:
                raise OSError(errno.ENOBUFS, "No buffer space available")
            self.size = size

    monkeypatch.setattr(socket, "socket", AsOnMacOS)
    with listen("udp://127.0.0.1:0", "127.0.0.1") as receiver:
        assert receiver.size == 2**21


def test_each_systems_error_numbers_give_the_right_cause():
    busy = OSError(10048, "Only one usage of each socket address is normally permitted")
    busy.winerror = 10048
    assert str(cannot_listen("a:1", busy)).endswith("is normally permitted")
    unknown = socket.gaierror(8, "nodename nor servname provided, or not known")
    assert str(cannot_listen("a:1", unknown)).endswith("unknown host")


def test_ipc_is_refused_at_once_where_there_is_none(monkeypatch):
    monkeypatch.setattr(zmq, "has", lambda capability: capability != "ipc")
    with pytest.raises(InputError, match="this system has no ipc://"):
        options.endpoint("ipc://hub", None, False)


def test_two_aircraft_cannot_share_a_state_file_where_names_have_no_case(tmp_path, monkeypatch):
    first, second = FLIGHTS / "fighter" / "aircraft.toml", tmp_path / "other.toml"
    second.write_text(first.read_text().replace('id = "fighter"', 'id = "Fighter"'))
    assert list(options.load_configs([first, second])) == ["fighter", "Fighter"]
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(InputError, match="differs only in case"):
        options.load_configs([first, second])


def test_a_letter_that_the_code_page_lacks_does_not_end_a_command(tmp_path):
    done = streamproc("keys", tmp_path / "θ", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0, done.stderr
    assert "\\u03b8" in done.stdout
