"""How soon results are back after a killed service or a burst, and how soon Ctrl-C acts."""

import os
import signal
import tempfile
import time

from live_rig import (
    RECORDING,
    Listener,
    Served,
    as_maps,
    fetch,
    fighter_config,
    fighter_samples,
    plain_source,
    wait_for,
)

RESUME_TARGET, STOP_TARGET = 3.0, 2.0  # s


def burst(served, listener):
    """Seconds by which results trail the end of the whole flight at a hundred times its rate."""
    rows = as_maps(fighter_samples())
    first, last = rows[0]["timestamp"], rows[-1]["timestamp"]
    with plain_source(served.inlet) as send:
        started = time.perf_counter()
        for row in rows:
            if (early := started + (row["timestamp"] - first) / 100 - time.perf_counter()) > 0.001:
                time.sleep(early)
            send("raw/fighter", row)

        def is_current():
            frame = listener.last("results/fighter")
            return frame["run"] == "live" and frame["timestamp"] > last - 0.5

        listener.until(is_current)
    return time.perf_counter() - started - (last - first) / 100


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Served(fighter_config(folder), archive=f"{folder}/archive", monte_carlo=True) as served,
        Listener(served.outlet, "results/", "schema/", "recorder/") as listener,
        served.replay(RECORDING),
    ):
        frames = listener.maps["results/fighter"]
        listener.until(lambda: len(frames) > 250 and listener.maps["schema/fighter"])
        window = 2 * listener.last("schema/fighter")["delay"]
        print(
            f"After kill -9 (target for results: {RESUME_TARGET:g} s and the {window:.2f} s window)"
        )
        for service in ("hub", "processor", "recorder", "console"):
            pid = served.pid(service)
            listener.until(lambda: True)
            killed, after = time.perf_counter(), frames[-1]["elapsed"] + 0.1
            os.kill(pid, signal.SIGKILL)
            listener.until(
                lambda t=after: frames[-1]["elapsed"] > t and frames[-1]["status"] == "ok"
            )
            print(f"  {service:10} valid results after {time.perf_counter() - killed:.2f} s")
            time.sleep(5)
            wait_for(lambda: fetch(f"{served.url}/healthz")[0] == 200)
        late = burst(served, listener)
        print(f"After a burst at 100 times the rate, results are current in {late:.2f} s")
        pressed = time.perf_counter()
        served.interrupt()
        took = time.perf_counter() - pressed
    print(f"Ctrl-C stops everything in {took:.2f} s (target: {STOP_TARGET:g} s)")


if __name__ == "__main__":
    main()
