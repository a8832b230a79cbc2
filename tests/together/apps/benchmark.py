"""Prints the apps' figures: `make test TESTS="-n0 -s tests/together/apps/benchmark.py"`."""

import os
import statistics
import time

import pytest

pytestmark = pytest.mark.needs("Xvfb", "xdotool", "ip", "root")


@pytest.mark.parametrize("role", ["client", "transport"])
def test_first_frame(site, server, window, role):
    site.join(role)
    seconds = []
    for _ in range(5):
        app = window(role)
        app.find("Exchange" if role == "client" else "Share the app")
        seconds.append((app.state()["first_frame"] - app.started, time.time() - app.started))
        app.process.kill()
        app.process.wait()
    for name, each in zip(("first frame", "home page"), zip(*seconds, strict=True), strict=True):
        print(f"\n{role}, {name}: {statistics.median(each):.2f} s ({min(each):.2f} to {max(each):.2f})")


def test_frames_during_a_large_exchange(site, server, window):
    site.join("client")
    site.join("transport")
    phone, bus = window("client"), window("transport")
    (phone.folder / "video").write_bytes(os.urandom(100_000_000))
    bus.find("Carrying")
    phone.touch("Write", "Add a file", "video")
    started, gaps = time.time(), {phone: {}, bus: {}}
    phone.touch("Send")

    def is_delivered():
        for app, seen in gaps.items():
            seen.update((at, gap) for at, gap in app.state()["stalls"] if at > started)
        return phone.figure("Delivered") == "1"

    phone.until(is_delivered)
    for name, seen in zip(("client", "transport"), gaps.values(), strict=True):
        print(f"\n{name}: longest 50 ms tick {max(seen.values()) * 1000:.0f} ms, of {len(seen)} ticks")
