"""The page in real Chromium, behind a real `serve` with two aircraft."""

import csv
import itertools
import os
import re
import signal

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from live import Served, as_maps, plain_source, wait_for, write_recording
from programs import program
from support import FLIGHTS, flight_samples, flight_truth
from validation.spoilt import Spoiler

RULES = """
[requirement]
u95 = "400 N"
[[target]]
name = "Trim"
conditions.mach = { value = 0.635, tolerance = 0.02 }
[[alarm]]
name = "Supersonic"
kind = "limit"
result = "mach"
above = 1.0
"""
POUND_FORCE = 4.4482216

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def served(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    (folder / "fighter.toml").write_text((FLIGHTS / "fighter/aircraft.toml").read_text() + RULES)
    with Served(folder / "fighter.toml", "--config", FLIGHTS / "bizjet/aircraft.toml") as served:
        served.recording = write_recording(
            folder / "flight.csv", FLIGHTS / "fighter/recorded.csv.gz", 45
        )
        yield served


@pytest.fixture
def open_page(browser, served):
    """Opens a viewer's own window. The test fails on a script error or a foreign request."""
    pages, faults = [], []

    def open_one(prepare=lambda page: None):
        pages.append(page := browser.new_page(viewport={"width": 1366, "height": 768}))
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "console", lambda m: m.type == "warning" and is_script_fault(m) and faults.append(m)
        )
        page.on("request", lambda r: r.url.startswith(served.url) or faults.append(r.url))
        prepare(page)
        page.goto(served.url)
        return page

    yield open_one
    for page in pages:
        page.close()
    assert not faults


def is_script_fault(message):
    return "Error" in message.text and not re.search("fetch|timed out|aborted", message.text)


def number(locator):
    return float(
        re.search(r"−?[\d,.]+", locator.inner_text())[0].replace(",", "").replace("−", "-")
    )


def true_thrust(start, end):
    truth = flight_truth("fighter")
    inside = (truth["elapsed [s]"] >= start - 1e-3) & (truth["elapsed [s]"] <= end + 1e-3)
    return truth["excess_thrust [N]"][inside].mean()


def expect_state(page, state):
    expect(page.locator("body")).to_have_attribute("data-state", state)


def present(page, served, aircraft="fighter"):
    return page.request.get(f"{served.url}/page/{aircraft}/present").json()


def fly_to(page, served, elapsed):
    wait_for(lambda: (present(page, served)["last_elapsed"] or 0) >= elapsed, interval=0.1)


def inked_columns(page, colour):
    """The fraction of the strip charts' width in which this colour of the theme is drawn."""
    script = """(name) => {
      const canvas = document.getElementById("strips"), {width, height} = canvas;
      const hex = getComputedStyle(canvas).getPropertyValue(name).slice(1);
      const rgb = hex.match(/../g).map((part) => parseInt(part, 16));
      const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
      const columns = new Set();
      for (let n = 0; n < data.length; n += 4) {
        const isLike = rgb.every((part, k) => Math.abs(data[n + k] - part) < 25);
        if (isLike && data[n + 3] > 100) columns.add((n / 4) % width);
      }
      return columns.size / width;
    }"""
    return page.evaluate(script, f"--{colour}")


def test_live_data_show_with_their_band_and_budget_then_go_stale(open_page, served):
    page = open_page()
    page.locator("#fleet button").nth(1).click()
    expect(page.locator("#readout")).to_contain_text("Waiting for data")
    rows = iter(as_maps(flight_samples("bizjet")))
    with plain_source(served.inlet) as send:

        def is_shown():
            send("raw/bizjet", [next(rows) for _ in range(4)])
            return page.locator("#readout", has_text="Valid").count() and "LIVE" in (
                page.inner_text("#feed")
            )

        wait_for(is_shown, interval=0.1)
    expect(page.locator("#readout")).to_contain_text("STALE")
    expect(page.locator(".value")).to_have_css("text-decoration-line", "line-through")

    truth, frame = flight_truth("bizjet"), present(page, served, "bizjet")["frame"]
    value, band = number(page.locator(".value")), number(page.locator(".band"))
    assert (value, band) == pytest.approx(
        (frame["excess_thrust"], frame["excess_thrust_u95"]), abs=0.51
    )
    true = np.interp(frame["elapsed"], truth["elapsed [s]"], truth["excess_thrust [N]"])
    assert value == pytest.approx(true, abs=2 * band)
    sizes = [number(size) for size in page.locator(".source .muted").all()]
    assert sizes[:-1] == sorted(sizes[:-1], reverse=True)
    assert np.linalg.norm(sizes) == pytest.approx(band, rel=0.02)
    page.get_by_role("button", name="US", exact=True).click()
    expect(page.locator(".value")).to_contain_text("lbf")
    assert number(page.locator(".value")) == pytest.approx(value / POUND_FORCE, abs=0.7)


def test_a_late_browser_gets_the_history_and_can_scroll_back(open_page, served):
    with served.replay(served.recording, "--speed", "max") as replay:
        replay.finish()
    page = open_page()
    fly_to(page, served, 44)
    page.get_by_role("button", name="All", exact=True).click()
    wait_for(lambda: inked_columns(page, "text") > 0.9, interval=0.2)
    page.get_by_role("button", name="15 s").click()
    page.locator("#strips").press("ArrowLeft")
    page.get_by_role("button", name="return to now").click()
    expect(page.get_by_role("button", name="return to now")).to_have_count(0)


def test_a_hung_server_shows_within_a_second_and_the_page_outlives_it(open_page, served):
    def stop_the_clock(page):
        page.clock.install(time=0)
        page.clock.pause_at(3600)

    with served.replay(served.recording, "--loop"):
        page = open_page(stop_the_clock)
        is_live = page.locator("body[data-state=live]").count
        wait_for(lambda: page.clock.run_for(100) or is_live(), interval=0.1)
        console = served.pid("console")
        os.kill(console, signal.SIGSTOP)
        try:
            page.clock.run_for(1000)  # of the page's own time, however slow this machine is
            assert "STALE" in page.inner_text("#readout")
            page.clock.resume()
            expect(page.locator("#readout")).to_contain_text("NO CONNECTION")
        finally:
            os.kill(console, signal.SIGKILL)
        expect_state(page, "live")


def test_an_alarm_clears_on_every_console_once_acknowledged_and_normal(open_page, served):
    first, second = open_page(), open_page()
    alarms = [page.locator(".alarm", has_text="Supersonic") for page in (first, second)]
    with served.replay(served.recording, "--speed", "max") as replay:
        replay.finish()
    fly_to(first, served, 44)
    for alarm in alarms:
        expect(alarm).to_contain_text("above 1")
    alarms[0].get_by_role("button", name="Acknowledge").click()
    expect(alarms[1]).to_contain_text("acknowledged")
    with served.replay(served.recording):
        for alarm in alarms:
            expect(alarm).to_have_count(0)


def test_a_point_is_flown_judged_and_exported_and_its_name_stays_text(open_page, served):
    name = '=1+1 <img src="x"> & co'
    page = open_page()
    with served.replay(served.recording, "--paused", "--start", "2", "--speed", "2"):
        expect_state(page, "paused")
        page.get_by_label("Name", exact=True).fill(name)
        page.get_by_label("Target").select_option("Trim")
        page.get_by_role("button", name="Start").click()
        expect(page.locator("#point-title")).to_contain_text(f"Running: {name}")
        page.get_by_role("button", name="Play").click()
        # The throttle opens at 10 s, which takes the aircraft off the trim point.
        expect(page.locator(".verdict")).to_contain_text("Off condition")
        expect(page.locator("#point-body")).to_contain_text("high")
        page.get_by_role("button", name="Stop").click()
        page.get_by_role("button", name="Points").click()
        with page.expect_download() as download:
            page.get_by_role("link", name="Export CSV").click()
    expect(page.locator("#points")).to_contain_text(name)
    assert page.locator("main img").count() == 0
    with download.value.path().open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["name"], row["verdict"], row["replay"]) == ("'" + name, "off_condition", "yes")
    mean, band = float(row["excess_thrust [N]"]), float(row["excess_thrust_u95 [N]"])
    assert mean == pytest.approx(
        true_thrust(float(row["start [s]"]), float(row["end [s]"])), abs=band
    )
    assert number(page.locator(".point-value")) == pytest.approx(mean, abs=0.51)


def test_the_replay_is_paused_sought_and_sped_up_from_the_page(open_page, served):
    page = open_page()
    with served.replay(served.recording, "--speed", "0.25", "--loop"):
        # Until this player reports, the controls are still those of the one before.
        wait_for(lambda: (present(page, served)["player"] or {}).get("speed") == 0.25)
        expect(page.locator("#replay-position")).to_contain_text("/ 0:45")
        expect(page.locator("#feed")).to_contain_text("REPLAY")
        for target in (35, 18):  # forward to Mach 1.1, then back to 0.8
            page.get_by_label("Seek").fill(str(target))
            wait_for(lambda t=target: 0 <= present(page, served)["last_elapsed"] - t < 5)
        page.get_by_role("button", name="Pause").click()
        expect(page.locator("#readout")).to_contain_text("PAUSED")

        def shows_the_truth():
            if not page.locator(".value").count():
                return False
            now, band = present(page, served)["last_elapsed"], number(page.locator(".band"))
            return abs(number(page.locator(".value")) - true_thrust(now, now)) < 2 * band

        wait_for(shows_the_truth, timeout=30, interval=0.2)
        page.get_by_label("Speed").select_option("5")
        page.get_by_role("button", name="Loop").click()
        wanted = {"speed": 5, "loop": False, "state": "paused"}
        wait_for(lambda: wanted.items() <= present(page, served)["player"].items())


def test_the_monte_carlo_verdict_shows_beside_the_budget(open_page, served):
    page = open_page()
    with served.replay(served.recording, "--start", "5"), plain_source(served.inlet) as send:
        wait_for(lambda: 5 < (present(page, served)["last_elapsed"] or 0) < 15)
        expect_state(page, "live")
        found = {"verdict": "inadequate", "u95": 900.0, "first_order_u95": 250.0}
        run = present(page, served)["frame"]["run"]
        send("montecarlo/fighter", {"timestamp": 0.0, "run": run} | found)
        expect(page.locator("#budget")).to_contain_text("Monte Carlo disagrees")


def test_rough_air_and_a_method_that_is_set_aside_show_in_plain_words(open_page, served):
    spoiler = Spoiler("chop", seed=0)
    bent = spoiler.changed(spoiler.noisy(), vane_nx=lambda nx: nx + 0.02 * (spoiler.time > 40))
    rows = iter(as_maps(bent.take(spoiler.time < 130)))
    page = open_page()
    with plain_source(served.inlet) as send:

        def shows(selector, text):
            send("raw/fighter", list(itertools.islice(rows, 15)))
            return page.locator(selector, has_text=text).count()

        wait_for(lambda: shows("#methods .chip.good", "Agree"), interval=0.05)
        wait_for(lambda: shows("#readout", "Suspect method set aside"), interval=0.05)
    assert number(page.locator(".facts div", has_text="Gusts")) == pytest.approx(0.5, abs=0.25)
    expect(page.locator(".alarm", has_text="set aside")).to_contain_text("gives the result")
    expect(page.locator("#methods")).to_contain_text("Not current")
