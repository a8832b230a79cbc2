"""Where a phone's Python could differ from a desktop's."""

import shutil
from datetime import UTC, datetime

import pytest

from tests.apk.qemu.emulator import PhoneError
from tests.apk.qemu.on_phone import surroundings

IN_2040 = datetime(2040, 2, 29, tzinfo=UTC).timestamp()


def test_files_and_disks_may_be_larger_than_4_gib(phone, tmp_path):
    (sparse := tmp_path / "sparse").touch()
    assert phone.call(surroundings.append_at, str(sparse), 5 * 2**30, b"end") == (5 * 2**30 + 3, b"end")
    assert sparse.stat().st_size == 5 * 2**30 + 3
    assert phone.call(surroundings.disk_size, str(tmp_path)) == shutil.disk_usage(tmp_path).total


def test_file_names_are_utf_8_though_no_locale_is_set(phone, tmp_path):
    (tmp_path / "año").touch()
    assert phone.call(surroundings.names_in, str(tmp_path), "水 🚰") == ["año", "水 🚰"]
    assert (tmp_path / "水 🚰").exists()


def test_libc_knows_no_time_after_2038_on_32_bits(system, phone):
    """So what the apps show of another device's clock must not go through `time` or `fromtimestamp`."""
    if system.abi == "arm64-v8a":
        assert phone.call(surroundings.year_of, IN_2040) == 2040
    else:
        with pytest.raises(PhoneError, match="OverflowError"):
            phone.call(surroundings.year_of, IN_2040)


def test_screens_show_a_date_after_2038_in_the_users_language(phone):
    assert phone.call(surroundings.say_when, IN_2040, "en") == "on 2040-02-29"
    assert phone.call(surroundings.say_when, IN_2040, "es") == "el 29/02/2040"


def test_mdns_can_list_the_network_interfaces(phone):
    """ifaddr must find libc by `ctypes.util`, which on a desktop runs programs that a phone lacks."""
    assert "127.0.0.1/8" in phone.call(surroundings.interfaces)
