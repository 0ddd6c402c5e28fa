import math

import pytest

from analyses import answer, printed
from support import published

HEADER = "name,influence,systematic,random\n"


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (path := tmp_path / "budget.csv").write_bytes(text.encode(encoding))
        return path

    return write


def test_the_takeoff_budget_of_air5925(table):
    case = published("sae-takeoff-initial")
    columns = (case["inputs"][key]["value"] for key in ("names", "influence", "B", "S"))
    rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    found = answer("budget", table(HEADER + rows))
    expected = [case["results"][key]["recomputed"] for key in "BSU"]
    assert [found[key] for key in ("systematic", "random", "u95")] == pytest.approx(expected, 1e-5)
    assert [row["name"] for row in found["contributions"]] == case["also_computed"]["pareto_order"]
    assert sum(row["share"] for row in found["contributions"]) == pytest.approx(100)
    assert found["convention"] == "rss"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADER + ",%/%,%,%\nTür,-1.5,2,0.5\nB,2,2,\nTotal (RSS),0.5,5,0.75\n", "utf-8-sig"),
        (
            "Budget\r\n\r\nName;Influence;Systematic;Random\r\nTür;-1,5;2;0,5\r\nB;2;2;-\r\n;;;",
            "cp1252",
        ),
        (
            "random (S)\tName\tx\tSystematic[%]\tinfluence\n0.5\tTür\t\t±2\t−1.5\n0\tB\tx\t2\t2",
            "utf-16",
        ),
        (HEADER + 'Sensors,,,\nTür,"-1,5",2%,"0,5 %"\rB, 2, 2%, 0\r', "utf-8"),
    ],
)
def test_tables_as_people_save_them(table, text, encoding):
    found = answer("budget", table(text, encoding))
    assert (found["systematic"], found["random"]) == pytest.approx((5, 0.75))
    assert [row["name"] for row in found["contributions"]] == ["B", "Tür"]


def test_conventions_degrees_of_freedom_and_the_requirement(table):
    path = table(HEADER.replace("\n", ",dof\n") + "a,1,3,2,4\n")
    assert answer("budget", path)["u95"] == pytest.approx(math.hypot(3, 2.77645 * 2), 1e-5)
    assert answer("budget", path, "--convention", "additive")["u95"] == pytest.approx(8.5529, 1e-5)
    gum = answer("budget", path, "--convention", "gum", "--coverage-factor", 2, "--require", 5.1)
    assert (gum["u95"], gum["passes"], gum["contributions"][0]["u95_if_halved"]) == (5, True, 2.5)
    assert "FAIL" in printed("budget", path, "--require", 5.1)


def test_names_stay_text_on_the_page(table, tmp_path):
    not_utf8 = table(HEADER + "</script><b>x,1,1,1\n").rename(tmp_path / "T\udcfcr.csv")
    printed("budget", not_utf8, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x" in page and "<b>x" not in page


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEADER + "a,1,1,1\nb,1,-2,1\n",
            r'line 3 \("b"\): systematic is -2, but cannot be negative',
        ),
        (HEADER + "a,1,x,1\n", 'line 2 .*systematic: "x" is not a number'),
        (HEADER + "a,1,#N/A,1\n", "not a usable number"),
        (HEADER + "a,inf,1,1\n", "not a usable number"),
        (HEADER + "a,1,1,1\nb,,1,1\n", "line 3 .*influence is empty"),
        (HEADER + "a,1,,\n", "both empty"),
        (HEADER + "a,1,1,1\na,1,1,1\n", "line 3 .*used twice"),
        (HEADER + "a,1,0,5,0,1\n", "line 2: has more cells"),
        (HEADER + "a,1,0.5\n", "line 2: has 3 cells"),
        (HEADER + "a,1,0.5%,0.002\n", "percent sign"),
        (HEADER + 'a,1,"1,234",0.5\n', "decimals or for thousands"),
        (HEADER, "no rows"),
        ("name,influence,systematic\na,1,1\n", '"random" is missing'),
        ("name,influence,systematic [psi],random [kPa]\na,1,1,1\n", "same unit"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_table_names_the_row_and_the_cause(table, text, message):
    with pytest.raises(SystemExit, match=f"budget.csv.*{message}"):
        printed("budget", table(text))
