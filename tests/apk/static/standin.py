"""Asks the same questions about bionic of two compilers: clang with `apk/standin`, and rustc with `libc`.

Rust's `libc` crate is written from bionic's headers and tested against them, by people who are not us.
"""

import json
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from elftools.elf.elffile import ELFFile

from apk.native import rust
from apk.native.toolchain import Toolchain
from apk.system import run

_RUST_NAMES = {"sa_handler": "sa_sigaction", "SCHED_OTHER": "SCHED_NORMAL"}  # Each pair is one thing.
_RUST_PRELUDE = """#![no_std]
use core::mem::{align_of, offset_of, size_of};
const fn size_of_field<T, F>(_: fn(&T) -> &F) -> usize { size_of::<F>() }
"""


@dataclass(frozen=True, slots=True)
class Question:
    """One whole number, as an expression of each language."""

    subject: str
    c: str
    rust: str


@dataclass(frozen=True, slots=True)
class Headers:
    """A folder with `bionic.h` and `layouts.h`."""

    tools: Toolchain
    folder: Path

    def declared(self) -> set[str]:
        """Each complete type, and each field that code may name, as `type` or `type.field`."""
        found, fields = set(), {}
        for node in self._declarations():
            name = node.get("name")
            if node["kind"] == "RecordDecl" and node.get("completeDefinition"):
                fields[node["id"]] = [each["name"] for each in node["inner"] if each["kind"] == "FieldDecl"]
                record, name = node["id"], name and f"struct {name}"
            elif node["kind"] == "TypedefDecl":
                record = node["inner"][0].get("ownedTagDecl", {}).get("id")
                name = None if record and record not in fields else name  # Incomplete, so it has no size.
            else:
                continue
            if name:
                found |= {name, *(f"{name}.{each}" for each in fields.get(record, ()) if each[:2] != "__")}
        return found

    def asserted(self) -> set[str]:
        """Each assertion's message is the expression that it checks."""
        text = self._clang("-E", "-xc", self.folder / "layouts.h")
        fields = re.findall(r'"offsetof\(([\w ]+), (\w+)\)"', text)
        return {*re.findall(r'"sizeof\(([\w ]+)\)"', text), *map(".".join, fields)}

    def constants(self) -> set[str]:
        """The macros of `bionic.h` that stand for a value on this ABI."""
        written = re.findall(r"^#define (_?[A-Z]\w*) ", (self.folder / "bionic.h").read_text(), re.MULTILINE)
        return set(written) & set(re.findall(r"#define (\w+)", self._clang("-E", "-dM", "-xc", os.devnull)))

    def questions(self) -> Iterator[Question]:
        for name in sorted(self.constants()):
            yield Question(name, name, f"libc::{_RUST_NAMES.get(name, name)}")
        for subject in sorted(self.declared()):
            in_c, _, field = subject.partition(".")
            in_rust = f"libc::{in_c.removeprefix('struct ')}"
            if field:
                its = _RUST_NAMES.get(field, field)
                yield Question(subject, f"offsetof({in_c}, {field})", f"offset_of!({in_rust}, {its})")
                yield Question(
                    subject, f"sizeof((({in_c} *)0)->{field})", f"size_of_field(|x: &{in_rust}| &x.{its})"
                )
            else:
                yield Question(subject, f"sizeof({in_c})", f"size_of::<{in_rust}>()")
                yield Question(subject, f"_Alignof({in_c})", f"align_of::<{in_rust}>()")

    def answers(self, questions: list[Question], scratch: Path) -> list[int]:
        values = "".join(f"(long)({each.c}),\n" for each in questions)
        (scratch / "asked.c").write_text(
            f'__attribute__((section("answers"))) long long all[] = {{{values}}};'
        )
        self._clang("-c", scratch / "asked.c", "-o", scratch / "c.o")
        return _answers_in(scratch / "c.o")

    def _declarations(self) -> Iterator[dict]:
        """Those of `bionic.h` itself. clang names a file only where it differs from the last one."""
        file, tree = "", self._clang("-fsyntax-only", "-Xclang", "-ast-dump=json", "-xc", os.devnull)
        for node in json.loads(tree)["inner"]:
            file = node["loc"].get("file", file)
            if file.endswith("bionic.h") and not node.get("isImplicit"):
                yield node

    def _clang(self, *arguments: object) -> str:
        return run(self.tools.cc, f"-I{self.folder}", "-includebionic.h", *arguments)


def crates_answers(tools: Toolchain, questions: list[Question], scratch: Path) -> list[int]:
    """By the `libc` that cryptography's lock file pins."""
    (crate,) = rust.crates().glob("libc-0.*")
    rustc = rust.compiler(tools.abi) / "bin/rustc", f"--target={tools.abi.rust}", "--edition=2021"
    rustc += "--crate-type=rlib", "--cap-lints=allow"
    run(*rustc, "--crate-name=libc", crate / "src/lib.rs", "-o", scratch / "liblibc.rlib")
    values = "".join(f"{each.rust} as isize as i64,\n" for each in questions)
    array = (
        f'#[no_mangle] #[link_section = "answers"] pub static ALL: [i64; {len(questions)}] = [\n{values}];'
    )
    (scratch / "asked.rs").write_text(_RUST_PRELUDE + array)
    run(*rustc, "--extern=libc=liblibc.rlib", "--emit=obj", "asked.rs", "-o", "rust.o", cwd=scratch)
    return _answers_in(scratch / "rust.o")


def _answers_in(compiled: Path) -> list[int]:
    with compiled.open("rb") as file:
        return [
            value
            for (value,) in struct.iter_unpack("<q", ELFFile(file).get_section_by_name("answers").data())
        ]
