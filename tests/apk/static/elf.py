"""What Android's linker asks of a library, as a list of the ways in which one falls short."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from elftools.elf.constants import P_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.enums import ENUM_DT_FLAGS

from tests.apk import ndk

_MACHINES = {"arm64-v8a": "EM_AARCH64", "armeabi-v7a": "EM_ARM"}
_LARGEST_PAGE = {"arm64-v8a": 16384, "armeabi-v7a": 4096}
_HARD_FLOAT_CALLS = 0x400


@dataclass(frozen=True, slots=True)
class Library:
    elf: ELFFile
    soname: str | None
    needed: tuple[str, ...]
    tags: Mapping[str, int]
    exports: frozenset[str]
    imports: frozenset[str]  # Not the weak ones, which may be missing.


def library(path: Path) -> Library:
    return _parsed(path.read_bytes())


@cache  # Both apps have the same libraries.
def _parsed(content: bytes) -> Library:
    elf = ELFFile(io.BytesIO(content))
    tags = list(elf.get_section_by_name(".dynamic").iter_tags())
    symbols = [
        s for s in elf.get_section_by_name(".dynsym").iter_symbols() if s["st_info"].bind != "STB_LOCAL"
    ]
    undefined = [symbol for symbol in symbols if symbol["st_shndx"] == "SHN_UNDEF"]
    return Library(
        elf,
        soname=next((tag.soname for tag in tags if tag["d_tag"] == "DT_SONAME"), None),
        needed=tuple(tag.needed for tag in tags if tag["d_tag"] == "DT_NEEDED"),
        tags={tag["d_tag"]: tag["d_val"] for tag in tags},
        exports=frozenset(symbol.name for symbol in symbols if symbol["st_shndx"] != "SHN_UNDEF"),
        imports=frozenset(symbol.name for symbol in undefined if symbol["st_info"].bind != "STB_WEAK"),
    )


def unresolved(path: Path, folder: Path, abi: str) -> Iterator[str]:
    """`folder` has the app's libraries. A library sees only those that it needs, and those that they need."""
    system, own = ndk.libraries(abi), library(path)
    visible, waiting, seen = set(), list(own.needed), set()
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        if "/" not in name and (folder / name).exists():
            visible |= library(folder / name).exports
            waiting += library(folder / name).needed
        elif name in system:
            visible |= system[name]
            waiting += ["libc.so", "libdl.so"]  # Every system library needs these.
        else:
            yield f"needs {name}"
    yield from (f"needs the symbol {name}" for name in sorted(own.imports - visible))


def malformed(path: Path, abi: str) -> Iterator[str]:
    own = library(path)
    segments = list(own.elf.iter_segments())
    loaded = [segment for segment in segments if segment["p_type"] == "PT_LOAD"]
    stacks = [segment for segment in segments if segment["p_type"] == "PT_GNU_STACK"]
    if own.elf["e_machine"] != _MACHINES[abi] or own.elf["e_flags"] & _HARD_FLOAT_CALLS:
        yield "is for another ABI"
    if any(segment["p_align"] < _LARGEST_PAGE[abi] for segment in loaded):
        yield "is aligned for smaller pages than a phone may have"
    if "DT_TEXTREL" in own.tags or own.tags.get("DT_FLAGS", 0) & ENUM_DT_FLAGS["DF_TEXTREL"]:
        yield "has text relocations"
    if any(segment["p_flags"] & P_FLAGS.PF_W and segment["p_flags"] & P_FLAGS.PF_X for segment in loaded):
        yield "has code that can be written to"
    if not stacks or stacks[0]["p_flags"] & P_FLAGS.PF_X:
        yield "asks for an executable stack"
    if "DT_RELR" in own.tags:
        yield "has packed relocations, which need API 30"
    # CPython's own have no soname. The linker then knows them by their files, as Android unpacks those.
    if own.soname not in (None, path.name):
        yield f"calls itself {own.soname}"
    if path.name in ndk.libraries(abi):
        yield "has the name of a system library"
