"""What the commands write with tomlkit must be read back by the standard library's parser."""

import subprocess
import sys
import tomllib

import tomlkit

from streamproc.toml_text import add_calibration_error, add_section, comment, commented

AWKWARD = "".join(map(chr, range(0xA1))) + '°\u2028 """ \\'


def test_any_name_from_a_file_survives_as_key_value_and_comment():
    document = tomlkit.document().add(comment(AWKWARD))
    entry = {"column": [AWKWARD, "B"], "scale": 1e-7}
    add_section(document, "gateway.measurands", {AWKWARD: commented(entry, AWKWARD)})
    add_calibration_error(document, AWKWARD, ["alpha"], "0.1 deg")
    read = tomllib.loads(tomlkit.dumps(document))
    assert read["gateway"] == {"measurands": {AWKWARD: entry}}
    assert read["error"][0]["name"] == AWKWARD


def test_the_command_line_and_the_readers_start_without_tomlkit():
    code = "import sys, streamproc_services.cli, streamproc_replay; print('tomlkit' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
