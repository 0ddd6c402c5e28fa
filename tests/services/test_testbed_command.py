import tomllib

import numpy as np
import pytest

import nozzles
from streamproc_services import cli

CONFIG = '[aircraft]\nid = "a"\n[processing]\nrate = "10 Hz"\n[channels]\n'
ERRORS = """
[[error]]
name = 'Load "cell"'
affects = ["gross_thrust"]
limit = "0.5 %"
kind = "systematic"
"""
HEADER = "engine,ambient_pressure [kPa],nozzle_pressure [kPa],nozzle_temperature [degC],"
HEADER += "nozzle_area [m^2],gross_thrust [kN],airflow [kg/s],fuel_flow [kg/h]"


@pytest.fixture
def files(tmp_path):
    readings = np.array(list(nozzles.bed_points(np.linspace(1.4, 3.4, 6)).values())).T
    readings = readings * [1e-3, 1e-3, 1, 1, 1e-3, 1, 3600] - [0, 0, 273.15, 0, 0, 0, 0]
    rows = [
        ",".join([engine, *(f"{x:.5g}" for x in row)])
        for engine in ("left", "right")
        for row in readings
    ]
    texts = {
        "points.csv": "\n".join([HEADER, *rows, ""]),
        "aircraft.toml": CONFIG + "[engines.left]\n[engines.right]\n",
        "bed.toml": ERRORS,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(folder, *more):
    arguments = ["testbed", folder / "points.csv", "--config", folder / "aircraft.toml"]
    with pytest.raises(SystemExit) as end:
        cli.main([*map(str, arguments), "--errors", str(folder / "bed.toml"), *more])
    return end.value.code


def test_engines_share_the_beds_errors_and_keep_their_own_scatter(files, capsys):
    assert run(files) == 0
    printed = tomllib.loads(capsys.readouterr().out)
    nozzle = printed["engines"]["right"]["nozzle"]
    true = nozzles.thrust_coefficient(np.array(nozzle["pressure_ratio"]))
    np.testing.assert_allclose(nozzle["thrust_coefficient"], true, rtol=1e-4)
    bed, *scatter = printed["error"]
    assert bed["name"] == 'Test bed: Load "cell"'
    assert [target.split(".")[1] for target in bed["affects"]] == ["left", "right"]
    assert {len(source["affects"]) for source in scatter} == {1}


def test_a_file_with_decimal_commas_gives_the_same(files, capsys):
    run(files)
    expected, points = capsys.readouterr().out, files / "points.csv"
    text = "Bed 4\n\n" + points.read_text().replace(",", ";").replace(".", ",")
    points.write_text(text, encoding="utf-16")
    assert (run(files), capsys.readouterr().out) == (0, expected)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("points.csv", "fuel_flow", "fuelflow", 'line 1: unknown column "fuelflow"; did you mean'),
        ("points.csv", " [kN]", "", "line 1: gross_thrust: a unit is needed"),
        ("points.csv", "[kN]", "[lbf]", "line 2: gives a thrust_coefficient of 0.004"),
        ("points.csv", "left,100,180", "left,100,x", "line 3: nozzle_pressure"),
        ("points.csv", "left,100,180", "left,100,", "line 3: nozzle_pressure must be above zero"),
        ("points.csv", "left,100,180", "left,100,80", "line 3: nozzle_pressure is not above"),
        ("points.csv", "left,100,180", "left,180", "line 3: has 7 cells, not 8"),
        ("points.csv", "left,100,180", "Mean,100,180", 'line 3: "Mean" is not a point'),
        ("points.csv", "right", "rigt", "line 8: "),
        ("bed.toml", "systematic", "random", "found from the points' scatter"),
        ("bed.toml", '"gross_thrust"', '"thrust"', 'did you mean "gross_thrust"'),
        ("bed.toml", "0.5 %", "5 kg", "wrong kind of unit"),
        ("bed.toml", "limit", "limmit", 'did you mean "limit"'),
    ],
)
def test_a_mistake_is_named_with_its_place(files, file, old, new, message):
    (files / file).write_text((files / file).read_text().replace(old, new))
    said = run(files)
    assert file in said
    assert message in said


def test_too_few_points_are_refused(files):
    points = files / "points.csv"
    points.write_text("\n".join(points.read_text().splitlines()[:4]))
    assert "needs at least 4 points" in run(files)
