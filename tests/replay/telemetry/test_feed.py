import datetime
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from made_up_telemetry import (
    NOON,
    SYNC,
    Recorder,
    bits,
    decode,
    iena,
    inetx,
    installation,
    transfer,
)
from streamproc.errors import ConfigError, InputError
from streamproc_replay.telemetry.feed import Datagram, TelemetryFeed


def stream(number, name):
    return (
        f"[[gateway.stream]]\nid = {number}\nsync = 0xFE6B2840\nbit_rate = 6400\nwords = 2\n"
        f"simultaneous = true\nmeasurands.{name}.word = 1\n"
    )


def chapter10(keys=""):
    return installation(f'format = "chapter10"\n{keys}\n{stream(3, "A")}')


def frames(count, first=0):
    return [[SYNC, bits(n), bits(0)] for n in range(first, first + count)]


def packets(count=40, **options):
    recorder = Recorder(**options)
    return [recorder.time(), *recorder.pcm(3, frames(count), 0.01)]


def utc(*when):
    return datetime.datetime(*when, tzinfo=datetime.UTC).timestamp()


@pytest.mark.parametrize("form", [1, 2, 3])
@pytest.mark.parametrize("size", [40, 1400])
@pytest.mark.parametrize("first", [0, 0x120000 - 3, 0x011200, 2**24 - 5])
def test_every_transfer_format_comes_through_whole_or_in_segments(form, size, first):
    decoded = decode(chapter10(), transfer(packets(), form, size, first))
    assert decoded.values("A") == list(range(40)) and not decoded.faults
    np.testing.assert_allclose(decoded.block.time - NOON, np.arange(40) / 100, atol=3e-7)


@pytest.mark.parametrize("form", [1, 2, 3])
def test_reordered_and_repeated_datagrams_are_put_right_and_counted(form):
    sent = transfer(packets(), form, size=40)
    sent[8], sent[9] = sent[9], sent[8]
    sent.insert(13, sent[12])
    decoded = decode(chapter10(), sent)
    assert decoded.values("A") == list(range(40))
    assert decoded.faults == {"reordered": 1, "repeated": 1}


@pytest.mark.parametrize("form", [1, 2, 3])
def test_a_lost_segment_costs_one_packet(form):
    sent = transfer(packets(), form, size=40)
    del sent[10 if form == 3 else 11]
    decoded = decode(chapter10(), sent)
    assert decoded.values("A") == [*range(12), *range(16, 40)]
    assert decoded.faults == {"lost": 1, "missing_packet": 1}


@pytest.mark.parametrize("checksum", [1, 2, 3])
@pytest.mark.parametrize("place", [9, 45], ids=["header", "data"])
def test_a_bad_checksum_costs_one_packet(checksum, place):
    sent = [bytearray(packet) for packet in packets(checksum=checksum)]
    sent[2][place] ^= 0x10
    decoded = decode(chapter10(), transfer(list(map(bytes, sent))))
    assert decoded.values("A") == [*range(4), *range(8, 40)]
    assert decoded.faults == {"bad_checksum": 1, "missing_packet": 1}


IENA = 'format = "iena"\nyear = 2024\n[[gateway.stream]]\nid = 26\nwords = 1\nmeasurands.A.word = 1'


def counted(numbers, interval=0.001):
    return decode(
        installation(IENA), [iena(26, n, n / 100, [n % 2**16]) for n in numbers], interval
    )


@given(st.permutations(range(1, 30)), st.sets(st.integers(1, 29)), st.integers(0, 2**16))
def test_any_shuffle_within_the_delay_is_undone_and_every_loss_counted(order, lost, first):
    decoded = counted([first + n for n in (0, *order, 30) if n not in lost])
    assert decoded.values("A") == [(first + n) % 2**16 for n in range(31) if n not in lost]
    assert decoded.faults.get("lost", 0) == len(lost)
    assert set(decoded.faults) <= {"lost", "reordered"}


def test_a_datagram_that_comes_after_the_wait_is_late():
    decoded = counted([0, 2, 3, 4, 1, 5], interval=0.06)
    assert decoded.values("A") == [0, 2, 3, 4, 5]
    assert decoded.faults == {"lost": 1, "late": 1}


def test_a_long_outage_is_counted_and_a_new_start_is_not_a_loss():
    decoded = counted([0, 1, 5000, 5001, 5002, 7, 8, 9])
    assert decoded.values("A") == [0, 1, 5000, 5001, 5002, 7, 8, 9]
    assert decoded.faults == {"lost": 4998, "restart": 1}


def test_one_corrupt_number_does_not_move_the_sequence():
    sent = [iena(26, 20_000 if n == 3 else n, n / 100, [n]) for n in range(8)]
    decoded = decode(installation(IENA), sent)
    assert decoded.values("A") == [0, 1, 2, 4, 5, 6, 7]
    assert decoded.faults == {"lost": 1, "late": 1}


def test_a_sender_that_does_not_count_loses_nothing():
    decoded = decode(installation(IENA), [iena(26, 0, n / 100, [n]) for n in range(6)])
    assert decoded.values("A") == list(range(6))


def test_streams_with_packets_of_different_spans_come_out_in_time_order():
    recorder = Recorder()
    short = recorder.pcm(3, frames(60), 0.01, per_packet=2)
    long = recorder.pcm(4, frames(60), 0.01, start=0.003, per_packet=10)
    sent = [recorder.time()]
    for n, packet in enumerate(long):
        sent += [*short[5 * n : 5 * n + 5], packet]
    config = installation(f'format = "chapter10"\n{stream(3, "A")}{stream(4, "B")}')
    decoded = decode(config, transfer(sent), interval=0.1 / 6)
    assert len(decoded.block) == 120 and (np.diff(decoded.block.time) > 0).all()
    assert not decoded.faults


def test_a_lone_stream_does_not_wait_and_a_silent_one_delays_others_by_max_delay():
    alone = TelemetryFeed.live(chapter10())
    paired = TelemetryFeed.live(chapter10(f'max_delay = "0.3 s"\n{stream(4, "B")}'))
    for data in transfer(packets(4)):
        for feed in (alone, paired):
            feed.push(Datagram("127.0.0.2", 1, data, 10.0))
    assert sum(map(len, alone.release(10.0))) == 4
    assert not list(paired.release(10.29))
    assert sum(map(len, paired.release(10.31))) == 4


def test_one_stamp_far_in_the_future_does_not_hold_up_or_disorder_the_rest():
    sent = [iena(26, n, 1e6 if n == 3 else n / 100, [n]) for n in range(8)]
    assert decode(installation(IENA), sent).values("A") == list(range(8))


def test_a_missing_year_is_asked_for():
    recorder = Recorder()
    sent = transfer([recorder.time(with_year=False), *recorder.pcm(3, frames(1), 0.01)])
    with pytest.raises(InputError, match="day 123 but no year: set year"):
        decode(chapter10(), sent)
    assert decode(chapter10("year = 2024"), sent).block.time[0] == NOON
    with pytest.raises(ConfigError, match="IENA time stamps have no year"):
        installation('format = "iena"')


def test_time_runs_on_through_the_new_year_and_the_counters_wrap():
    start = utc(2024, 12, 31, 23, 59, 58)
    recorder, sent = Recorder(start, ticks=2**48 - 15_000_000), []
    for second in range(5):
        sent.append(recorder.time(second, with_year=False))
        sent += recorder.pcm(3, frames(100), 0.01, start=second)
    decoded = decode(chapter10("year = 2024"), transfer(sent))
    np.testing.assert_allclose(decoded.block.time - start, np.arange(500) / 100, atol=3e-7)
    stamps = [366 * 86400 - 1, 0, 1]
    decoded = decode(installation(IENA), [iena(26, n, s, [0]) for n, s in enumerate(stamps)])
    assert (decoded.block.time - utc(2025, 1, 1)).tolist() == [-1, 0, 1]


def test_one_wrong_time_packet_is_ignored_and_two_that_agree_are_followed():
    recorder, sent = Recorder(), []
    for second, error in enumerate([0, 700, 0, 30, 30]):
        sent += [recorder.time(second, error=error), *recorder.pcm(3, frames(2), 0.01, second)]
    decoded = decode(chapter10(), transfer(sent))
    assert (decoded.block.time[::2] - NOON)[:3].tolist() == [0, 1, 2]
    recorder, sent = Recorder(), []
    for second, error in enumerate([0, 0, 30, 30]):
        sent += [recorder.time(second, error=error), *recorder.pcm(3, frames(100), 0.01, second)]
    assert (decode(chapter10(), transfer(sent)).block.time[::100] - NOON).tolist() == [0, 1, 2, 33]


@pytest.mark.parametrize(
    ("word", "seconds", "fraction"), [(0x21, NOON, 250_000_000), (0x01, NOON + 2208988800, 2**30)]
)
def test_network_time_packets_set_the_clock(word, seconds, fraction):
    recorder = Recorder()
    time = recorder.packet(1, 0x12, 0, struct.pack("<III", word, int(seconds), fraction))
    decoded = decode(chapter10(), transfer([time, *recorder.pcm(3, frames(1), 0.01)]))
    assert decoded.block.time.tolist() == [NOON + 0.25]


def test_without_time_packets_nothing_is_published_unless_the_counter_is_chosen():
    sent = transfer(packets(8)[1:])
    assert decode(chapter10(), sent).faults == {"no_time": 2}
    assert decode(chapter10('clock = "counter"'), sent).block.time[:2].tolist() == [5, 5.01]


def test_iena_repeats_its_pattern_at_the_frame_rate():
    config = installation(
        IENA.replace("words = 1", 'words = 2\nframe_rate = "4 Hz"')
        + '\nmeasurands.B = { word = 2, encoding = "twos_complement" }'
    )
    decoded = decode(config, [iena(26, 0, 86400, [1, 65535, 2, 65534]), iena(27, 0, 0, [9])])
    assert (decoded.block.time - utc(2024, 1, 2)).tolist() == [0, 0.25]
    assert decoded.block.values.tolist() == [[1, -1], [2, -2]]


def test_inetx_spreads_a_run_of_samples_over_the_packet_and_heeds_the_error_bit():
    config = installation(
        'format = "inetx"\n[[gateway.stream]]\nid = 202\nwords = 5\nframe_rate = "1 Hz"\n'
        "measurands.A = { word = 1, word_interval = 1, samples = 4 }\nmeasurands.B.word = 5"
    )
    sent = [
        inetx(202, 0, 100.5, [1, 2, 3, 4, 5]),
        inetx(202, 1, 101.5, [0] * 5, information=1 << 31),
        inetx(202, 2, 102.5, [0] * 4),
        b"not a packet",
    ]
    decoded = decode(config, sent)
    assert [x.tolist() for x in decoded.samples("A")] == [
        [100.5, 100.75, 101, 101.25],
        [1, 2, 3, 4],
    ]
    assert [x.tolist() for x in decoded.samples("B")] == [[100.5], [5]]
    assert decoded.faults == {"source_error": 1, "malformed": 2}


def text(time='column = "t", unit = "ms"'):
    channels = f'time = {{ {time} }}\nalpha = {{ column = "AOA", unit = "deg" }}'
    return installation('format = "text"\ncolumns = ["t", "aoa", "B"]', channels)


def test_text_lines_are_ordered_and_bad_ones_counted():
    sent = [b"0,1.5,7\r\n20, ,8\n", b"60;4;9", b"40 3 1e1", b"40 3 1e1", b"80,1,5,7", b"90,x,1"]
    decoded = decode(text(), sent)
    assert decoded.block.names == ("AOA", "B")
    assert decoded.block.time.tolist() == [0, 0.02, 0.04, 0.06]
    np.testing.assert_equal(decoded.block.values, [[1.5, 7], [math.nan, 8], [3, 10], [4, 9]])
    assert decoded.faults == {"repeated": 1, "reordered": 1, "malformed": 2}
    assert "it has 4 fields, and gateway.columns 3" in decoded.notes[0]


def test_text_time_runs_on_through_midnight():
    decoded = decode(text('column = "t"'), [b"23:59:59.5,1,1", b"00:00:00.5,2,2"])
    assert decoded.block.time.tolist() == [86399.5, 86400.5]


def test_numeric_columns_of_time_are_summed_as_in_a_file():
    decoded = decode(text('column = ["t", "B"], unit = "s"'), [b"100,1,250", b"400,2,0.5"])
    assert decoded.block.time.tolist() == [350, 400.5]


def test_iwg1_needs_no_map():
    config = installation('format = "iwg1"', 'alpha = { column = "angle_of_attack", unit = "deg" }')
    line = "IWG1,20240502T120000," + ",".join(map(str, range(31)))
    decoded = decode(config, [line.encode(), b"OTHER,1,2"])
    assert decoded.block.time.tolist() == [NOON]
    assert (decoded.values("angle_of_attack"), decoded.values("Static_Press")) == ([17], [21])
    assert decoded.faults == {"malformed": 1}
