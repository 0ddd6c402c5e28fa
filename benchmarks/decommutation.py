"""How much of a core 20 Mbit/s of simulated PCM takes. The peer is real time."""

import math
import re
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from live import hub
from made_up_telemetry import MODES, Recorder, installation, transfer
from streamproc.config import Config
from streamproc_replay.telemetry.decommutator import warm_up
from streamproc_replay.telemetry.feed import Datagram, TelemetryFeed
from support import COMMAND

BIT_RATE = 20_000_000
WORDS, MINOR_FRAMES = 248, 25  # 5,000 minor frames and 200 major frames a second
PERIOD = 16 * (WORDS + 2) / BIT_RATE
PER_PACKET = 50  # frames, which is 10 ms
SECONDS = 5
TARGET = 0.25


def datagrams(mode: str) -> list[bytes]:
    random, recorder, packets = np.random.default_rng(1), Recorder(), []
    for number in range(round(SECONDS / PERIOD / PER_PACKET)):
        start = number * PER_PACKET * PERIOD
        if number % 100 == 0:
            packets.append(recorder.time(start))
        cells = random.integers(0, 2**16, (PER_PACKET, 5 + 2 + WORDS)).astype("<u2")
        stamps = [recorder.count(start + n * PERIOD) for n in range(PER_PACKET)]
        cells[:, :4] = np.array(stamps, "<u8").view("<u2").reshape(-1, 4)
        cells[:, 4:7] = 0xF000, 0xFE6B, 0x2840
        cells[:, 7] = np.arange(PER_PACKET) % MINOR_FRAMES
        is_framed = mode != "throughput"
        word = struct.pack("<I", MODES[mode] | is_framed << 30)
        body = word + (cells if is_framed else cells[:, 5:]).tobytes()
        packets.append(recorder.packet(3, 0x09, start, body))
    return transfer(packets)


def configuration(measurands: list[str]) -> Config:
    calibration = 'encoding = "twos_complement", polynomial = [0.5, 0.01, 1e-8]'
    return installation(
        f'format = "chapter10"\n[[gateway.stream]]\nid = 3\nsync = 0xFE6B2840\nwords = {WORDS}\n'
        f"bit_rate = {BIT_RATE}\nminor_frames = {MINOR_FRAMES}\ncounter.word = 1\n"
        + "".join(
            f"measurands.M{n} = {{ {m}, {calibration} }}\n" for n, m in enumerate(measurands)
        ),
        'alpha = { column = "M0", unit = "deg" }',
    )


def every_word(mode: str) -> float:
    """Datagrams to calibrated, timed samples, for every word of the frame."""
    feed = TelemetryFeed.live(configuration([f"word = {word}" for word in range(1, WORDS + 1)]))
    counts: list[int] = []
    feed.router.order.add = lambda _, samples, *__: counts.append(len(samples.time))
    sent = datagrams(mode)
    start = time.process_time()
    for number, data in enumerate(sent):
        feed.push(Datagram("127.0.0.1", 1, data, number * SECONDS / len(sent)))
    feed.release(math.inf)
    spent = time.process_time() - start
    assert sum(counts) >= WORDS * (SECONDS / PERIOD - 1) and not feed.tally.fault_summary()
    return spent / SECONDS


def whole_gateway() -> tuple[float, str]:
    """The command, sent the stream at its own pace, publishing 50 measurands at 200 Hz."""
    places = [f"word = {2 + 4 * n}, frame = {1 + n % MINOR_FRAMES}" for n in range(50)]
    sent = datagrams("packed")
    with tempfile.TemporaryDirectory() as folder, hub() as (inlet, _):
        path = Path(folder, "aircraft.toml")
        path.write_text(configuration(places).text)
        options = ["--config", str(path), "--listen", "udp://127.0.0.1:0", "--to", inlet.address]
        with subprocess.Popen(
            [*COMMAND, "gateway", *options], stderr=subprocess.PIPE, text=True
        ) as gateway:
            try:
                port = next(int(m[1]) for s in gateway.stderr if (m := re.search(r":(\d+)$", s)))
                process = psutil.Process(gateway.pid)
                before, start = sum(process.cpu_times()[:2]), time.monotonic()
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
                    for number, data in enumerate(sent):
                        time.sleep(max(start + number * SECONDS / len(sent) - time.monotonic(), 0))
                        sender.sendto(data, ("127.0.0.1", port))
                time.sleep(0.1)
                spent = sum(process.cpu_times()[:2]) - before
            finally:
                gateway.terminate()
            return spent / SECONDS, gateway.stderr.read().splitlines()[-1]


def main() -> None:
    warm_up()
    print(f"Share of one core at 20 Mbit/s, in 1,400-byte datagrams (target: under {TARGET:.0%})")
    for mode in MODES:
        print(f"  every word decommutated, {mode}: {every_word(mode):.1%}")
    share, summary = whole_gateway()
    print(f"  the gateway over loopback UDP, 50 measurands at 200 Hz: {share:.1%}")
    print(f"    Of {50 * 200 * SECONDS} rows sent: {summary}")


if __name__ == "__main__":
    main()
