import contextlib
import functools
import random
import time

import msgpack
import pytest

import streamproc
from live import hub, wait_for
from streamproc import Block
from streamproc.bus import sockets
from streamproc.bus import source as source_module
from streamproc.bus.samples import Decoder
from streamproc.bus.sequencer import Sequencer
from streamproc.bus.source import SampleSource
from streamproc.bus.subscriber import Gaps, Subscriber
from streamproc.bus.wire import Publisher, parse


class Reader:
    """A recorder or processor that only collects, behind a link that `mangle` spoils."""

    def __init__(self, outlet, role, mangle=lambda message: [message]):
        self.subscriber = Subscriber(outlet, ["raw/", "packed/", "source/"])
        self.decoder = Decoder(("A",))
        answer = functools.partial(self.subscriber.answer, "ack", "x")
        self.sequencer = Sequencer(role, self.decoder.add, answer)
        self.mangle = mangle

    def work(self, commit=True):
        while message := self.subscriber.receive(0):
            for each in self.mangle(message):
                if each.kind == "source":
                    self.sequencer.hear(each.head)
                else:
                    self.sequencer.accept(each)
        if commit:
            self.sequencer.commit()

    def values(self):
        self.subscriber.close()
        return self.decoder.take()["A"].tolist()


def send(source, numbers):
    for number in numbers:
        source.send(Block.from_columns([number], {"A": [number]}), packed=number % 2)


def settle(source, reader, done, commit=True):
    wait_for(lambda: (source.poll(0), reader.work(commit), done())[-1], interval=0.002)


@pytest.mark.parametrize("role", ["processor", "recorder"])
def test_dropped_repeated_and_reordered_messages_arrive_once_and_in_order(role):
    chance, late = random.Random(1), []

    def mangle(message):
        luck = chance.random()
        if luck < 0.1:
            late.append(message)
        if luck < 0.2:
            return []
        return [message] * (1 + (luck < 0.3)) + [late.pop() for _ in late[:1]]

    with hub() as (inlet, outlet), SampleSource(inlet, "x", "test") as source:
        reader = Reader(outlet, role, mangle)
        settle(source, reader, lambda: source.readers)
        send(source, range(100))
        settle(source, reader, lambda: source.is_delivered)
    assert reader.values() == list(range(100))
    assert reader.sequencer.lost == 0


def test_a_new_recorder_gets_what_the_last_one_had_not_made_safe():
    with hub() as (inlet, outlet), SampleSource(inlet, "x", "test") as source:
        first = Reader(outlet, "recorder")
        send(source, range(10))
        settle(source, first, lambda: source.readers and source.is_delivered)
        send(source, range(10, 20))
        settle(source, first, lambda: first.decoder.rows == 20, commit=False)
        assert first.values() == list(range(20))
        send(source, range(20, 30))
        second = Reader(outlet, "recorder")
        settle(source, second, lambda: source.is_delivered)
    assert second.values() == list(range(10, 30))


def test_samples_that_the_source_no_longer_has_are_counted(monkeypatch):
    with hub() as (inlet, outlet), SampleSource(inlet, "x", "test") as source:
        send(source, range(7))
        with monkeypatch.context() as patch:
            patch.setattr(source_module, "_KEEP_SECONDS", -1.0)
            source.beat()
        send(source, range(7, 10))
        reader = Reader(outlet, "recorder", lambda m: [m] * (m.head.get("_offset", 7) >= 7))
        settle(source, reader, lambda: source.readers and source.is_delivered)
    assert (reader.sequencer.lost, reader.values()) == (7, [7, 8, 9])


def test_a_numbered_source_that_cannot_resend_has_its_gaps_counted():
    delivered = []
    sequencer = Sequencer("processor", delivered.append, lambda ack: None)
    for number in [0, 2, 1, 5, 6]:
        rows = [{"timestamp": number, "_source": "s", "_sequence": number, "_offset": 2 * number}]
        sequencer.accept(parse([b"raw/x", msgpack.packb(rows * 2)]))
    assert len(delivered) == 3
    sequencer.expire(everything=True)
    assert [message.head["timestamp"] for message in delivered] == [0, 1, 2, 5, 6]
    assert sequencer.lost == 4


def test_a_long_silence_of_a_numbered_source_is_not_a_loss(monkeypatch):
    delivered = []
    sequencer = Sequencer("recorder", delivered.append, lambda ack: None)
    for number in range(3):
        row = {"timestamp": number, "_source": "s", "_sequence": number, "_offset": number}
        sequencer.accept(parse([b"raw/x", msgpack.packb(row)]))
        monkeypatch.setattr(time, "monotonic", lambda hours=number + 1: 1e9 + 3600 * hours)
        sequencer.expire()
    assert (len(delivered), sequencer.lost) == (3, 0)


def test_a_subscriber_that_stalls_past_the_hubs_queue_loses_only_its_own_frames(monkeypatch):
    monkeypatch.setattr(sockets, "SEND_QUEUE", 20)
    with (
        hub() as (inlet, outlet),
        contextlib.closing(Publisher(inlet)) as publisher,
        contextlib.closing(Subscriber(outlet, ["results/"])) as healthy,
        contextlib.closing(Subscriber(outlet, ["results/"], queue=1)) as stalled,
    ):
        for subscriber in (stalled, healthy):
            wait_for(lambda s=subscriber: publisher.publish("results", "x", {}) or s.receive(0))
        for number in range(300):  # 60 MB, which no socket's buffers hold
            publisher.publish("results", "x", {"number": number, "padding": bytes(200_000)})
            wait_for(lambda n=number: healthy.receive(60).head.get("number") == n, interval=0)
        gaps, numbers = Gaps(), set()

        def has_caught_up():
            publisher.publish("results", "x", {"number": "last"})
            while message := stalled.receive(0):
                gaps.note(message)
                numbers.add(message.head.get("number"))
            return "last" in numbers

        wait_for(has_caught_up)
    assert gaps.maps >= len(set(range(300)) - numbers) > 0


def test_a_subscription_yields_one_aircrafts_frames_and_counts_those_lost():
    with (
        hub() as (inlet, outlet),
        streamproc.subscribe(outlet.address, "f1", timeout=0.2) as frames,
    ):
        publisher = Publisher(inlet)
        wait_for(lambda: publisher.publish("results", "f1", [{"timestamp": 0}]) or list(frames))
        publisher.publish("results", "f16", [{"timestamp": 1}])
        sequence, offset = publisher._counts[b"results/f1"]
        publisher._counts[b"results/f1"] = sequence + 1, offset + 3
        publisher.publish("results", "f1", [{"timestamp": 2, "mach": None}, {"timestamp": 3}])
        received = []
        wait_for(lambda: received.extend(f for f in frames if f["timestamp"]) or received)
        publisher.close()
    assert received == [
        {"timestamp": 2, "mach": None, "aircraft": "f1"},
        {"timestamp": 3, "aircraft": "f1"},
    ]
    assert frames.lost == 3
