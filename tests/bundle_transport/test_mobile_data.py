"""The count of a month's mobile data."""

import calendar
import subprocess
import sys
import time

import pytest

from bundle_transport.mobile_data import MobileData
from experiments.harness.world import configure
from shared.errors import DiskFullError, InputError
from shared.rules import limits
from shared.storage import disk, settings
from shared.storage.home import Home

pytestmark = pytest.mark.sqlite


@pytest.fixture
def home(world):
    return Home("transport", world.carrier().home)


def spend(home, cost):
    data = MobileData(home)
    data.add(cost)
    data.save()
    return MobileData(home).used


@pytest.mark.parametrize(
    ("days", "used"),
    [
        ("2027-03-02 2027-03-30 2027-04-02 2027-04-03 2028-04-03", [1, 2, 1, 2, 1]),
        ("2027-03-02 1970-01-02 1970-01-02 2027-03-03 2027-04-02", [1, 2, 3, 4, 1]),
        ("2027-03-02 2099-01-02 2027-03-03 2027-04-02", [1, 1, 3, 1]),
        ("2027-03-20 2027-04-20 2027-03-21 2027-04-02", [1, 1, 3, 1]),
        ("2027-02-27 2027-03-20 2027-02-20 2027-03-21", [1, 1, 2, 3]),
        ("1970-01-02 1970-01-20 1970-02-02", [1, 2, 1]),
    ],
)
def test_each_month_starts_from_nothing_and_a_clock_that_is_put_right_loses_no_byte(
    home, monkeypatch, days, used
):
    found = []
    for day in days.split():
        monkeypatch.setattr(
            time, "time", lambda day=day: calendar.timegm(time.strptime(day, "%Y-%m-%d")) + 43200
        )
        found.append(spend(home, 1))
    assert found == used


def test_large_messages_may_take_nine_tenths_of_the_limit(home):
    assert (MobileData(home).allowance, MobileData(home).is_used_up) == (limits.NUMBER, False)
    configure(home.path, mobile_data_limit=1_000_000)
    for cost, allowance, is_used_up in ((100_000, 800_000, False), (899_999, 0, False), (1, 0, True)):
        spend(home, cost)
        assert (MobileData(home).allowance, MobileData(home).is_used_up) == (allowance, is_used_up)
    settings.store(home, "mobile_data_limit", None)
    assert (home.file("ddd.toml").read_text(), MobileData(home).is_used_up) == ("", False)


def test_limit_whose_point_may_stand_for_thousands_is_refused(home):
    home.file("ddd.toml").write_text('mobile_data_limit = "1.5 GB"')
    assert settings.Settings.of(home).mobile_data_limit == 1_500_000_000
    home.file("ddd.toml").write_text('mobile_data_limit = "1.500 MB"')
    with pytest.raises(InputError, match="thousands"):
        settings.Settings.of(home)


def test_limit_stands_while_the_settings_cannot_be_read(home):
    configure(home.path, mobile_data_limit=1_000_000)
    data = MobileData(home)
    home.file("ddd.toml").write_text("mobile_data_limit = ")
    data.refresh()
    assert data.limit == 1_000_000


def test_processes_that_count_at_once_lose_nothing(home):
    program = """
import sys
from bundle_transport.mobile_data import Home, MobileData
data = MobileData(Home("transport", sys.argv[1]))
for _ in range(30):
    data.add(1), data.save()
while data._unsaved:
    data.save()
"""
    processes = [subprocess.Popen([sys.executable, "-c", program, home.path]) for _ in range(2)]
    assert ([each.wait() for each in processes], MobileData(home).used) == ([0, 0], 60)


def test_damaged_count_comes_from_its_spare_and_with_none_starts_again(home):
    spend(home, 500)
    for junk in (b"", b"\0" * 99, b"[]", b"7", b'{"a": 1}', b'["x", 1]', b"[1, 9, 5]", b"[1, 99999999999]"):
        home.file("ddd-mobile-data").write_bytes(junk)
        assert MobileData(home).used == 500
    home.file("ddd-mobile-data.spare").write_bytes(b"")
    assert spend(home, 7) == 7


def test_what_a_full_disk_cannot_take_still_counts_and_is_saved_later(home, monkeypatch, caplog):
    def fail(*_):
        raise DiskFullError("write")

    configure(home.path, mobile_data_limit=1_000_000)
    data = MobileData(home)
    data.add(500)
    with monkeypatch.context() as full:
        full.setattr(disk, "write_whole", fail)
        data.save()
    assert "the limit may be passed" in caplog.text
    data.refresh()
    assert (data.used, MobileData(home).used) == (500, 0)
    data.save()
    assert (data.used, MobileData(home).used) == (500, 500)
