"""The reader of lists of times, budgets and test-bed points."""

import gzip

import pytest

from streamproc import InputError
from streamproc.small_csv import CsvKind, read_small_csv

KIND = CsvKind("a list", ("name", "start", "end"), ("target",), str.lower, mebibytes=1)
TEXT = "Flight 12\n\nName,start,end,notes\nMontée,2,9.5,calm\n"
ROW = {"name": "Montée", "start": "2", "end": "9.5"}


@pytest.fixture
def read(tmp_path):
    def read(content, kind=KIND):
        path = tmp_path / "list.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_small_csv(path, kind)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TEXT.replace(",", delimiter) for delimiter in ("; ", "\t", "|")),
        TEXT.replace("\n", "\r"),
        TEXT + ",,,\n\x1a",
        TEXT.encode().replace(b"calm", b"20\xb0"),
        TEXT.replace("Flight 12", "#,name,end,start"),
        TEXT.replace("calm", '"calm, then\nrough, with 2 gusts"'),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
)
def test_a_file_reads_as_people_save_it(read, content):
    assert [(row.line, row.cells) for row in read(content).rows] == [(4, ROW)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("calm", '"calm') + "B,11,12\n", "line 4: a quotation mark is not closed"),
        (TEXT.replace("calm", '"calm') + 'B,11,12,3"\n', "line 4: a quotation mark is not closed"),
        (TEXT.replace("9.5", "9,5"), "line 4: has more cells than the header: 5, not 4"),
        (TEXT.replace("notes", "End"), 'line 3: there are two columns "end"'),
        (TEXT.replace("start", "strat"), 'line 3: .*"start" is missing; is "strat" meant'),
        ("\n" * 50 + TEXT, "expected a header with the columns name, start, end$"),
        (b"\xd0\xcf\x11\xe0", "is a workbook"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_a_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(InputError, match=rf"list\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_the_size_limit_is_on_the_text(read, pack):
    full = TEXT.ljust(2**20, "\n")
    assert len(read(pack(full)).rows) == 1
    with pytest.raises(InputError, match="over 1 MiB, too large for a list"):
        read(pack(full + "\n"))


def test_a_row_is_a_comment_only_in_a_kind_that_has_them(read):
    text = TEXT + "# 2,11,12\n"
    assert [len(read(text, KIND._replace(has_comments=c)).rows) for c in (False, True)] == [2, 1]
