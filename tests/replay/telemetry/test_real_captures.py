"""Other people's files, read by us and by two independent readers."""

import gzip
import io
import logging

import numpy as np
import pytest
from AcraNetwork.IENA import IENA
from AcraNetwork.iNetX import iNetX
from AcraNetwork.IRIG106.Chapter10.Chapter10UDP import Chapter10UDP
from AcraNetwork.IRIG106.Chapter11 import TS_CH4, Chapter11
from AcraNetwork.IRIG106.Chapter11.PCM import PCMDataPacket
from AcraNetwork.Pcap import Pcap
from chapter10 import C10

from made_up_telemetry import SYNC, Recorder, bits, iena, inetx, joined, transfer
from streamproc_replay import open_recording
from streamproc_replay.telemetry.chapter10.packets import Splitter
from streamproc_replay.telemetry.tally import Tally
from support import shared_recording

DAY = 86400


def read(name, stream, words):
    """The recording, its frames as rows of words, and the time of each first word."""
    recording = open_recording(shared_recording(name))
    names = tuple(f"stream{stream}_word{n + 1}" for n in range(words))
    block = joined(recording.blocks(names), names)
    table = np.column_stack([column[~np.isnan(column)] for column in block.values.T])
    return recording, table, block.time[~np.isnan(block.values[:, 0])]


def datagrams(name):
    records = (record.payload for record in Pcap(str(shared_recording(name))))
    return [data[42 : 34 + int.from_bytes(data[38:40])] for data in records]


def acra_frames(packet_bytes, frame_bytes=64):
    packet, pcm = Chapter11(), PCMDataPacket(TS_CH4, minor_frame_size_bytes=frame_bytes)
    packet.unpack(packet_bytes)
    pcm.unpack(packet.payload[: packet.datalen])
    words = np.array([np.frombuffer(frame.minor_frame_data, "<u2") for frame in pcm.minor_frames])
    return words, np.array([frame.ipts.count for frame in pcm.minor_frames])


@pytest.fixture(scope="module")
def bench():
    """Each packet as pychapter10 reads it, with its bytes."""
    data = gzip.decompress(shared_recording("bench-pcm.c10.gz").read_bytes())
    packets = list(C10(io.BytesIO(data)))
    ends = np.cumsum([packet.packet_length for packet in packets])
    return [(p, data[end - p.packet_length : end]) for p, end in zip(packets, ends, strict=True)]


def test_the_packets_of_a_recorders_file_agree_with_pychapter10(bench):
    tally = Tally()
    ours = list(Splitter(tally).all(b"".join(data for _, data in bench)))
    assert len(ours) == 53 and not tally.fault_summary()
    assert [(p.channel, p.data_type, p.sequence, p.ticks, len(p.body)) for p in ours] == [
        (p.channel_id, p.data_type, p.sequence_number, p.rtc, p.data_length) for p, _ in bench
    ]


@pytest.mark.parametrize("channel", [55, 56], ids=["packed", "unpacked"])
def test_frames_words_and_times_agree_with_acranetwork(bench, channel):
    _, words, times = read("bench-pcm.c10.gz", channel, 30)
    theirs, stamps = acra_frames(next(data for p, data in bench if p.channel_id == channel))
    assert words.shape == (884, 30)
    np.testing.assert_array_equal(words, theirs[:, 2:])
    clock = next(p for p, _ in bench if p.data_type == 0x11)
    day, hour, minute, second = map(float, f"{clock.time:%j %H %M %S.%f}".split())
    start = day * DAY + 3600 * hour + 60 * minute + second
    np.testing.assert_allclose(times, start + (stamps - clock.rtc) / 1e7 + 32 / 10e6, rtol=1e-15)


def test_throughput_frames_agree_with_a_search_of_acranetworks_bits(bench):
    packet, pcm = Chapter11(), PCMDataPacket()
    packet.unpack(next(data for p, data in bench if p.channel_id == 52))
    pcm.unpack(packet.payload[: packet.datalen])
    cells = np.frombuffer(pcm.minor_frames[0].minor_frame_data, "<u2").tolist()
    frames = "".join(map(bits, cells)).split(SYNC)[1:-1]
    theirs = [[int(frame[at : at + 16], 2) for at in range(0, 480, 16)] for frame in frames]
    assert len(theirs) == 511
    assert read("bench-pcm.c10.gz", 52, 30)[1].tolist() == theirs


def test_segmented_chapter_10_agrees_with_acranetwork():
    packets = {}
    for data in datagrams("mnacq2.pcap"):
        segment = Chapter10UDP()
        segment.unpack(data)
        packets[segment.sequence] = packets.get(segment.sequence, b"") + segment.payload
    frames, stamps = map(np.concatenate, zip(*map(acra_frames, packets.values()), strict=True))
    recording, words, times = read("mnacq2.pcap", 512, 30)
    # The recorder wrote some frames twice, with the same stamp.
    stamps, which = np.unique(stamps, return_inverse=True)
    assert (len(packets), len(frames), len(words)) == (3, 3276, 2757)
    np.testing.assert_array_equal(words[which], frames[:, 2:])
    np.testing.assert_allclose(times - times[0], (stamps - stamps[0]) / 1e7, atol=1e-8, rtol=0)
    assert "Faults in the telemetry: 519 repeated." in recording.notes


def test_iena_agrees_with_acranetwork():
    _, words, times = read("iena_test.pcap", 26, 16)
    theirs = [IENA() for _ in range(51)]
    for packet, data in zip(theirs, datagrams("iena_test.pcap"), strict=True):
        packet.unpack(data)
    assert words.tolist() == [np.frombuffer(p.payload, ">u2").tolist() for p in theirs]
    assert times.tolist() == pytest.approx([DAY + p.timeusec / 1e6 for p in theirs], abs=1e-9)


def test_inetx_agrees_with_acranetwork():
    _, words, times = read("inetx_test.pcap", 202, 22)
    theirs = [iNetX(data) for data in datagrams("inetx_test.pcap")]
    assert words.tolist() == [np.frombuffer(p.payload, ">u2").tolist() for p in theirs]
    assert times.tolist() == [p.ptptimeseconds + p.ptptimenanoseconds / 1e9 for p in theirs]


def test_a_capture_with_bad_checksums_has_as_many_as_acranetwork_finds(caplog):
    sent = datagrams("ch10_arinc.pcap")
    with caplog.at_level(logging.ERROR):
        for data in sent:
            try:
                Chapter11().unpack(data[4:])
            except Exception as error:
                assert "Time" in str(error)
    failures = sum("Ch10 Header checksum" in message for message in caplog.messages)
    recording = open_recording(shared_recording("ch10_arinc.pcap"))
    assert joined(recording, recording.columns)["packet_bytes"].tolist()[-1] == len(sent[-1])
    assert "48 datagrams to UDP port 6679." in recording.notes
    assert f"Faults in the telemetry: {failures} bad_checksum, 1 malformed." in recording.notes


def test_the_made_up_packets_of_the_other_tests_are_what_the_independent_readers_expect():
    recorder = Recorder()
    frames = [[SYNC, bits(n), bits(7)] for n in range(4)]
    clock, (pcm,) = recorder.time(0.25), recorder.pcm(3, frames, 0.01)
    assert f"{next(iter(C10(io.BytesIO(clock)))).time}" == "2024-05-02 12:00:00.250000"
    words, stamps = acra_frames(pcm, 8)
    assert words.tolist() == [[0xFE6B, 0x2840, n, 7] for n in range(4)]
    assert np.diff(stamps).tolist() == [100_000] * 3
    for form in (1, 2, 3):
        datagram = Chapter10UDP()
        datagram.unpack(transfer([pcm], form, first=77)[0])
        assert (datagram.format, datagram.sequence, datagram.payload) == (form, 77, pcm)
    packet = IENA()
    packet.unpack(iena(26, 5, 1.5, [0x0102]))
    assert (packet.key, packet.sequence, packet.timeusec, packet.payload) == (26, 5, 1.5e6, b"\1\2")
    packet = iNetX(inetx(9, 5, 1.5, [0x0102]))
    assert (packet.streamid, packet.sequence, packet.ptptimenanoseconds) == (9, 5, 5e8)
