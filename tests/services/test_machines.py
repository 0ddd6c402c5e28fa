"""Live work spread over two machines, which are network namespaces here."""

import contextlib
import subprocess

import pytest

from live import (
    Running,
    assert_same_frames,
    uninterrupted,
    write_recording,
)
from streamproc_replay import open_recording
from streamproc_services.keys import make_keys
from support import FLIGHTS, can_run, flight_config, flight_samples

CONFIG = FLIGHTS / "fighter" / "aircraft.toml"
FLIGHT = FLIGHTS / "fighter" / "recorded.csv.gz"


@contextlib.contextmanager
def two_machines():
    """Two network namespaces with a cable between them, and with no other way in or out."""
    with contextlib.ExitStack() as stack:
        prefixes, pids = [], []
        for flags in (["--map-root-user", "--net"], ["--net"]):
            command = [*prefixes[:1], ["unshare", *flags, "sh", "-c", "echo && exec cat"]]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            holder = stack.enter_context(subprocess.Popen([x for c in command for x in c], **pipes))
            holder.stdout.readline()
            pids.append(str(holder.pid))
            prefixes.append(["nsenter", "--preserve-credentials", "-U", "-n", "-t", pids[-1]])
        cable = f"ip link add cable type veth peer name cable netns {pids[1]}"
        if not can_run(*prefixes[0], *cable.split()):
            pytest.skip("a virtual cable between network namespaces cannot be made here")
        for number, prefix in enumerate(prefixes, 1):
            setup = (
                f"ip addr add 10.0.0.{number}/24 dev cable; ip link set cable up; ip link set lo up"
            )
            subprocess.run([*prefix, "sh", "-ec", setup], check=True)
        yield prefixes


def test_a_processor_works_from_its_own_network_namespace(tmp_path):
    if not can_run("unshare", "--map-root-user", "--net", "ip", "link"):
        pytest.skip("network namespaces cannot be made here")
    make_keys(keys := tmp_path / "keys")
    (client := tmp_path / "client").mkdir()
    for name in ("hub.key", "client.key_secret"):
        (client / name).write_bytes((keys / name).read_bytes())
    inlet, flight = "tcp://10.0.0.1:5555", write_recording(tmp_path / "flight.csv", FLIGHT, 10)
    ports = ["--in", inlet, "--out", "tcp://10.0.0.1:5556"]
    common = ["--config", CONFIG, "--keys", client]
    with two_machines() as (station, other), contextlib.ExitStack() as stack:
        with Running("hub", *ports, prefix=station) as unlocked:
            unlocked.said("not a loopback address")
        stack.enter_context(Running("hub", *ports, "--keys", keys, prefix=station))
        stack.enter_context(
            Running("recorder", *common, *ports, "--archive", tmp_path, prefix=station)
        )
        stack.enter_context(Running("processor", *common, *ports, prefix=other))
        stack.enter_context(
            Running("replay", flight, *common, "--to", inlet, "--speed", 5, prefix=station)
        ).finish()
    archived = [frame for m in open_recording(tmp_path).messages("results") for frame in m.payload]
    assert len(archived) > 250
    whole_flight = uninterrupted(flight_config("fighter"), [flight_samples("fighter")])
    assert_same_frames([frame for frame in archived if frame["elapsed"] < 9], whole_flight)
