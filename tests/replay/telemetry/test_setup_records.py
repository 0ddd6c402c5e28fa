import pytest

from made_up_telemetry import TMATS, decode, described, installation, transfer
from streamproc.errors import InputError
from streamproc_replay.telemetry.chapter10.tmats import read_setup
from streamproc_services import cli

CHANNELS = """alpha = { column = "A", unit = "deg" }
height = { column = "split", unit = "m" }
total_temperature = { column = 'Probe "°C"', unit = "degC" }"""


def assert_truth(decoded, split="split"):
    assert decoded.values("A") == [-1 + (100 * f + w) / 2 for f in range(8) for w in (2, 6)]
    assert decoded.values(split) == [(104 & 15) << 16 | 103, (504 & 15) << 16 | 503]
    assert decoded.values('Probe "°C"') == pytest.approx([999.5, 979.5, 959.5, 939.5])
    assert not decoded.faults and not decoded.notes


def test_a_setup_record_in_the_stream_gives_the_map():
    assert_truth(decode(installation('format = "chapter10"', CHANNELS), transfer(described())))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", None])
def test_the_imported_map_decodes_the_same_without_the_setup_record(encoding, tmp_path, capsys):
    path = tmp_path / "setup"
    path.write_bytes(TMATS.encode(encoding) if encoding else b"".join(described()))
    with pytest.raises(SystemExit, match="0"):
        cli.main(["gateway", "--import-tmats", str(path)])
    config = installation(capsys.readouterr().out.removeprefix("[gateway]"))
    assert_truth(decode(config, transfer(described()[2:])), "Split")


def test_the_configuration_overrides_the_setup_record():
    config = installation(
        'format = "chapter10"\n[[gateway.stream]]\nid = 3\nsync = 0xFE6B2840\nbit_rate = 16000\n'
        "words = 8\nmeasurands.A.word = 8"
    )
    assert decode(config, transfer(described(2))).values("A") == [8, 108]


def test_a_new_setup_record_replaces_the_old():
    later = described(tmats=TMATS.replace("CO:-1", "CO:1000"))
    decoded = decode(installation('format = "chapter10"'), transfer(described() + later))
    assert sorted(decoded.values("A"))[::16] == [0, 1001]


@pytest.mark.parametrize(
    ("old", "new", "lost", "reason"),
    [
        (r"D-1\WFP-1-2-1-1:2;", "", "Split", "the order of its fragments"),
        (r"C-2\DCN:Split", r"C-2\DCN:Other", "Split", "no C group"),
        (r"C-1\CO-1:5.0E-1;", "", "A", r"C-1\CO-1 is missing"),
        ("5.0E-1", "0,5", "A", 'is "0,5", not a number'),
        ("DCT:COE", "DCT:DER", "A", 'DCT is "DER", which is not supported'),
        ("LT-1-1:WDFR", "LT-1-1:MF", "A", "not supported"),
        ("WP-1-1-1-1:2", "WP-1-1-1-1:9", "A", "word 9 is past"),
        ("0000000000001111", "1111", "Split", "not a mask as long as the word"),
        ("PS1:N", "PS1:Y", 'Probe "°C"', "not supported"),
    ],
)
def test_a_measurand_that_would_need_a_guess_is_left_out_with_the_reason(old, new, lost, reason):
    streams, (refusal,) = read_setup(TMATS.replace(old, new))
    assert set(streams[3].measurands) == {"A", "Split", 'Probe "°C"'} - {lost}
    assert f'"{lost}"' in refusal and reason in refusal


def test_a_frame_whose_lengths_disagree_is_refused():
    streams, (refusal,) = read_setup(TMATS.replace("MF2:160", "MF2:176"))
    assert not streams and "176 bits, its words 160" in refusal


def test_a_live_feed_refuses_a_channel_whose_unit_the_map_contradicts():
    wrong = 'alpha = { column = "A", unit = "rad" }'
    decoded = decode(installation('format = "chapter10"', wrong), transfer(described()))
    assert not len(decoded.block) and 'column "A" is in deg' in decoded.notes[0]
    with pytest.raises(InputError, match='column "Angle_of_Attack" is in deg'):
        decode(installation('format = "iwg1"', wrong.replace("A", "Angle_of_Attack")), [])
