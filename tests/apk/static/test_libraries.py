"""Every library in the APKs is one that the linker of API 29 would load."""

import pytest

from apk.native.toolchain import ABIS
from apk.system import LLVM, run
from tests.apk.contents import ROLES, contents
from tests.apk.static import elf


def faults(installed, find):
    libraries = installed.shared_objects()
    assert len(libraries) > 50
    return [f"{path.relative_to(installed.folder)} {fault}" for path in libraries for fault in find(path)]


def test_every_needed_library_and_symbol_is_in_the_apk_or_public(installed):
    assert faults(installed, lambda path: elf.unresolved(path, installed.libraries, installed.abi)) == []


def test_every_library_is_well_formed(installed):
    assert faults(installed, lambda path: elf.malformed(path, installed.abi)) == []


def test_both_apps_have_the_same_libraries_for_every_abi():
    """Android chooses one ABI by the folders in lib/, and then looks in no other."""
    listings = {
        tuple(sorted(name.rpartition("/")[2] for name in apk.names if name.startswith(f"lib/{abi}/")))
        for apk in map(contents, ROLES)
        for abi in contents("client").abis
    }
    (listing,) = listings
    assert "libmain.so" in listing


@pytest.fixture
def plant(abi, tmp_path):
    def compile_library(name, source, *options, target=ABIS[abi].clang):
        (tmp_path / "planted.c").write_text(source)
        options = "-shared", "-fPIC", "-nostdlib", "-fuse-ld=lld", "-Wl,-z,max-page-size=16384", *options
        run(LLVM / "bin/clang", f"--target={target}29", *options, "planted.c", "-o", name, cwd=tmp_path)
        return tmp_path / name

    return compile_library


@pytest.mark.parametrize(
    ("needed", "symbol", "expected"),
    [
        ("libc.so", "malloc", []),
        ("libandroid.so", "AFont_getWeight", []),  # API 29.
        ("libandroid.so", "AThermal_acquireManager", ["needs the symbol AThermal_acquireManager"]),  # API 30.
        ("liblog.so", "__android_log_set_logger", ["needs the symbol __android_log_set_logger"]),  # API 30.
        ("liblog.so", "android_logger_open", ["needs the symbol android_logger_open"]),  # Not for apps.
        ("libc.so", "memfd_create", ["needs the symbol memfd_create"]),  # API 30.
        ("libc.so", "getusershell", ["needs the symbol getusershell"]),  # Only in old releases.
        ("libc.so", "cbrt", ["needs the symbol cbrt"]),  # In libm.
        ("libcrypto.so", "RAND_bytes", ["needs libcrypto.so", "needs the symbol RAND_bytes"]),  # Private.
    ],
)
def test_planted_symbol_resolves_only_if_api_29_has_it_there(abi, plant, tmp_path, needed, symbol, expected):
    stub = plant("stub.so", "", f"-Wl,-soname,{needed}")
    planted = plant("planted.so", f"extern char {symbol}[]; char *used = {symbol};", "-fno-builtin", stub)
    assert list(elf.unresolved(planted, tmp_path, abi)) == expected


WRITABLE_CODE = r'__asm__(".section .both, \"awx\"; nop");'
ADDRESS_IN_CODE = '__asm__(".text\\n .globl here\\n here: .dc.a here");'


@pytest.mark.parametrize(
    ("source", "option", "expected"),
    [
        ("", "-Wl,-soname,planted.so", []),
        ("", "-Wl,-z,max-page-size=2048", ["is aligned for smaller pages than a phone may have"]),
        (ADDRESS_IN_CODE, "-Wl,-z,notext", ["has text relocations"]),
        (WRITABLE_CODE, "-Wl,-z,relro", ["has code that can be written to"]),
        ("", "-Wl,-z,execstack", ["asks for an executable stack"]),
        (
            "static int a; int *b = &a;",
            "-Wl,-z,pack-relative-relocs",
            ["has packed relocations, which need API 30"],
        ),
        ("", "-Wl,-soname,planted.so.1", ["calls itself planted.so.1"]),
    ],
)
def test_planted_flaw_is_found(abi, plant, source, option, expected):
    assert list(elf.malformed(plant("planted.so", source, option), abi)) == expected


def test_planted_library_for_another_processor_or_with_the_systems_name_is_found(abi, plant):
    planted = plant("libz.so", "", target="x86_64-linux-android")
    assert list(elf.malformed(planted, abi)) == ["is for another ABI", "has the name of a system library"]


def test_pages_of_4_kb_are_too_small_only_on_arm64(abi, plant):
    flaws = list(elf.malformed(plant("planted.so", "", "-Wl,-z,max-page-size=4096"), abi))
    assert bool(flaws) == (abi == "arm64-v8a")
