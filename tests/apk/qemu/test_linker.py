"""The stand-in for Android's linker must refuse what the real one would, or the other tests prove nothing."""

import pytest

from tests.apk.qemu.emulator import PhoneError
from tests.apk.qemu.on_phone import loading

USES_PYTHON = "int Py_IsInitialized(void); int answer(void) { return 41 + Py_IsInitialized(); }"


def test_library_sees_what_it_lists(system, apps, phone, tmp_path):
    library = system.library(tmp_path / "listing.so", USES_PYTHON, apps["client"].libraries / "libmain.so")
    assert phone.call(loading.call, str(library), "answer") == 42


def test_library_does_not_see_what_others_have_loaded(system, phone, tmp_path):
    library = str(system.library(tmp_path / "unlisting.so", USES_PYTHON))
    assert "cannot locate symbol Py_IsInitialized" in phone.call(loading.unloadable, [library])[library]


def test_symbol_that_is_never_called_must_still_be_there(system, phone, tmp_path):
    source = "void memfd_create(void); void unused(void) { memfd_create(); }"  # It came in API 30.
    library = str(system.library(tmp_path / "newer.so", source, system.libraries / "libc.so"))
    assert "cannot locate symbol memfd_create" in phone.call(loading.unloadable, [library])[library]


def test_needed_library_must_be_in_the_app_or_the_system(system, phone, tmp_path):
    beside = system.library(tmp_path / "libc++_shared.so", "")
    library = str(system.library(tmp_path / "needy.so", "", beside))
    assert "libc++_shared.so: library not found" in phone.call(loading.unloadable, [library])[library]


def test_crash_is_reported_with_the_log(system, apps, tmp_path):
    library = system.library(tmp_path / "crashing.so", "int crash(void) { __builtin_trap(); }")
    with (
        system.running(apps["transport"]) as process,
        pytest.raises(PhoneError, match=r"(?s)ended.*python: "),
    ):
        process.call(loading.call, str(library), "crash")
