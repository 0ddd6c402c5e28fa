"""Addresses, CURVE keys and the socket options that every service shares."""

import ipaddress
import os
from pathlib import Path
from socket import gaierror
from typing import NamedTuple

import zmq

from streamproc.errors import InputError

DEFAULT_IN = "tcp://127.0.0.1:5555"
DEFAULT_OUT = "tcp://127.0.0.1:5556"
MAX_MESSAGE = 16 * 2**20  # bytes; the hub hangs up on a peer that sends more
SEND_QUEUE = 20_000  # messages that wait for one slow peer before newer ones are dropped

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]


class Endpoint(NamedTuple):
    """A ZeroMQ address, and the folder of keys that opens it if it is locked."""

    address: str
    keys: Path | None = None


def is_loopback(host: str) -> bool:
    """Whether a host name or number can only mean this machine."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def split_address(address: str) -> tuple[str, int]:
    """The host and port of `host:port`. A port of `*` is 0, for the system to choose.

    >>> split_address("[::1]:8080")
    ('[::1]', 8080)
    """
    host, _, port = address.rpartition(":")
    port = "0" if port == "*" else port
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f'"{address}" is not a host and port such as 127.0.0.1:8080')
    return host, int(port)


def is_local(address: str) -> bool:
    """Whether a ZeroMQ address stays inside this machine."""
    scheme, _, place = address.partition("://")
    if scheme == "ipc" and place:
        if not zmq.has("ipc"):
            raise InputError(f'"{address}": this system has no ipc://; use one like {DEFAULT_IN}')
        return True
    if scheme != "tcp":
        raise InputError(f'"{address}" is not an address such as {DEFAULT_IN} or ipc://PATH')
    return is_loopback(split_address(place)[0])


def cannot_listen(address: str, error: Exception) -> InputError:
    number = getattr(error, "errno", None)
    if isinstance(error, gaierror) or not number:  # its numbers are not those of `strerror`
        cause = "unknown host"
    elif isinstance(error, zmq.ZMQError) or getattr(error, "winerror", None):
        cause = getattr(error, "strerror", "")
    else:
        cause = os.strerror(number)
    return InputError(f"cannot listen at {address}: {cause}")


def read_key(path: Path) -> tuple[bytes, bytes | None]:
    """The public key in a certificate file, and the secret key if the file holds it."""
    from zmq.auth.certs import load_certificate

    try:
        public, secret = load_certificate(path)
    except (OSError, ValueError):
        public, secret = b"", None
    if len(public) != 40 or (path.suffix == ".key_secret" and len(secret or b"") != 40):
        raise InputError(f"{path}: missing, or not a key made by `streamproc keys`")
    return public, secret


def new_socket(
    kind: int, address: str, receive_queue: int = SEND_QUEUE, context: Context | None = None
) -> Socket:
    """A socket that neither hangs on closing nor queues without bound."""
    socket: Socket = (context or zmq.Context.instance()).socket(kind)
    socket.linger = 0
    socket.sndhwm = SEND_QUEUE
    socket.rcvhwm = receive_queue
    socket.ipv6 = "[" in address
    # A peer that lost power says nothing, so ask.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 1
    socket.tcp_keepalive_cnt = 5
    return socket


def connect(
    kind: int, endpoint: Endpoint, receive_queue: int = SEND_QUEUE, context: Context | None = None
) -> Socket:
    """A socket that connects to the hub, now or whenever the hub is there."""
    is_local(endpoint.address)
    keys = endpoint.keys
    hub_key, own_keys = None, None
    if keys is not None:
        hub_key, own_keys = read_key(keys / "hub.key")[0], read_key(keys / "client.key_secret")
    socket = new_socket(kind, endpoint.address, receive_queue, context)
    # What is sent during an outage must not arrive afterwards as if it were new.
    socket.immediate = 1
    socket.reconnect_ivl = 50
    if hub_key and own_keys:
        socket.curve_serverkey = hub_key
        socket.curve_publickey, socket.curve_secretkey = own_keys
    try:
        socket.connect(endpoint.address)
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(f"cannot connect to {endpoint.address}: {error.strerror}") from None
    return socket
