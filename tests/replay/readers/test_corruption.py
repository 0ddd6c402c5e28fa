"""Whatever is fed to a parser, it reads it or refuses it with a message."""

import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recordings import CLEAN, COLUMNS, TIME, cell_rows, config, joined, read, saved, text_of
from streamproc import InputError
from streamproc.number_cells import Numbers
from streamproc_replay import open_recording
from streamproc_replay.readers.stamps import TextClock
from streamproc_replay.readers.text.delimited import DelimitedText
from streamproc_replay.readers.text.iwg1 import parse_iwg1
from streamproc_replay.readers.time_columns import stated_time_unit
from streamproc_replay.survey import Survey

IWG1 = "IWG1,20220730T235500," + ",".join(["1.5"] * 31)
SAMPLES = [
    CLEAN.encode(),
    ("Title\n#s;ft;deg;C\n" + CLEAN.replace(",", ";").replace(".", ",")).encode("utf-16"),
    text_of(cell_rows([f"2024-03-25 00:01:{t - 60:05.2f}" for t in TIME])).encode(),
    text_of(([c or "nan" for c in row] for row in cell_rows()), " ").encode(),
    gzip.compress(CLEAN.encode(), mtime=0),
    f"{IWG1}\n".encode() * 4,
]
SPLINTERS = [b"", b",", b";", b'"', b"\n", b"\r", b"\0", b"#", b" ", b"e999", b"-", b":", b"\xff"]
seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)


@st.composite
def damaged(draw, originals):
    data = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        splinter = draw(st.sampled_from(SPLINTERS) | st.binary(max_size=3))
        data[start : start + draw(st.sampled_from([0, 1, 2, 9, 9999]))] = splinter
    return bytes(data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@seeded
@given(content=damaged(SAMPLES), installation=st.sampled_from([None, config()]))
def test_a_damaged_file_is_read_or_refused_by_name(folder, content, installation):
    path = saved(folder, content)
    try:
        recording = open_recording(path, installation)
        assert Survey(recording).rows.count
    except InputError as error:
        assert str(path) in str(error)


@seeded
@given(
    content=damaged([b"Hp [ft]\n1.5\n2.5\n3.5\n", b"Time,Hp\n1,1.5\n2,2.5\n3,3.5\n"]),
    is_time=st.booleans(),
)
def test_a_damaged_folder_is_read_or_refused_by_name(folder, content, is_time):
    (channels := folder / "channels").mkdir(exist_ok=True)
    saved(channels, content if is_time else "1\n2\n3\n", "time.csv")
    saved(channels, "1\n2\n3\n" if is_time else content, "Hp.csv")
    saved(channels, "time,AOA\n1.5,1\n2.5,2\n", "AOA.csv")
    try:
        assert len(joined(open_recording(channels)))
    except InputError as error:
        assert str(channels) in str(error)


@seeded
@given(content=damaged(SAMPLES[:4]))
def test_the_fast_path_reads_nothing_that_the_careful_one_reads_otherwise(folder, content):
    def outcome():
        try:
            block = read(saved(folder, content))
        except InputError as error:
            return str(error)
        return repr((block.time.tolist(), block.values.tolist()))

    fast = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DelimitedText, "_read_regular", lambda *arguments: None)
        assert outcome() == fast


def test_a_file_cut_anywhere_gives_no_wrong_row_but_perhaps_its_last_cell(tmp_path):
    expected = np.column_stack(list(COLUMNS.values()))
    for length in range(len(CLEAN) - 120, len(CLEAN)):
        block = read(saved(tmp_path, CLEAN[:length]))
        assert len(block) >= CLEAN[:length].count("\n") - 1
        np.testing.assert_array_equal(block.time, TIME[: len(block)])
        np.testing.assert_array_equal(
            block.values.ravel()[:-1], expected.ravel()[: block.values.size - 1]
        )


TEXTS = [
    IWG1,
    "2024-03-25T16:00:05.25+01:30",
    "123:23:59:00.02",
    "25 Mar 24 2:30:05 PM",
    "-1.234,5e3",
]


@settings(seeded, max_examples=500)
@given(text=damaged([text.encode() for text in TEXTS]).map(lambda data: data.decode("latin-1")))
def test_damaged_text_is_read_or_refused(text):
    for parse in (
        TextClock().seconds,
        Numbers(",", grouped=True).read,
        lambda line: parse_iwg1(line, TextClock())[0],
        lambda origin: stated_time_unit(f"s since {origin}")[1],
    ):
        with contextlib.suppress(InputError):
            assert isinstance(parse(text), float)
