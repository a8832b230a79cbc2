"""cryptography, whose compiled part is Rust. It uses the OpenSSL that comes with Python."""

import os
import shutil
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from apk.cache import CACHE, cached
from apk.native.toolchain import Abi, Toolchain
from apk.pins import PYTHON, unpacked
from apk.system import LLVM, run

MODULE = "cryptography/hazmat/bindings/_rust.so"
UNWINDER = "lib/rustlib/src/rust/src/llvm-project/libunwind"  # In rust-src.

_UNWINDER_FILES = (
    *("libunwind.cpp", "Unwind-EHABI.cpp", "UnwindLevel1.c", "UnwindLevel1-gcc-ext.c"),
    *("UnwindRegistersRestore.S", "UnwindRegistersSave.S"),
)


def compiler(abi: Abi) -> Path:
    """A folder with `bin/rustc` and `bin/cargo`, and the standard library for this machine and that ABI."""
    parts = [unpacked(name) for name in ("rust", "rust-std-host", f"rust-std-{abi.name}")]

    def make(folder: Path) -> None:
        for place in (part / name for part in parts for name in ("bin", "lib")):
            if place.exists():
                shutil.copytree(place, folder / place.name, copy_function=os.link, dirs_exist_ok=True)

    return cached(f"rustc-{abi.name}", make, *parts)


def crates() -> Path:
    """A folder for each crate. Cargo checks them against the hashes in cryptography's lock file."""
    rust, source = unpacked("rust"), unpacked("cryptography")

    def make(folder: Path) -> None:
        with TemporaryDirectory() as home:
            settings = {"CARGO_HOME": home, "RUSTC": rust / "bin/rustc"}
            run(
                rust / "bin/cargo", "vendor", "--locked", "--versioned-dirs", folder, cwd=source, env=settings
            )

    return cached("crates", make, source)


def cargo(abi: Abi, *arguments: str, env: Mapping[str, object]) -> str:
    """Runs Cargo on cryptography, with no network."""
    rust = compiler(abi)
    offline = 'source.crates-io.replace-with="pinned"', f'source.pinned.directory="{crates()}"'
    return run(
        *(rust / "bin/cargo", *arguments, "--frozen", *(f"--config={setting}" for setting in offline)),
        *("--package=cryptography-rust", f"--features=pyo3/abi3-py{PYTHON.replace('.', '')}"),
        f"--target={abi.rust}",
        cwd=unpacked("cryptography"),
        env={"RUSTC": rust / "bin/rustc", **env},
    )


def module(tools: Toolchain) -> Path:
    """A folder with the module at its place in `site-packages`."""

    def make(folder: Path) -> None:
        with TemporaryDirectory(dir=folder) as name:
            scratch = Path(name)
            _unwinder(tools, scratch)
            cargo(tools.abi, "build", "--release", env=_settings(tools, scratch))
            (folder / MODULE).parent.mkdir(parents=True)
            shutil.copy(scratch / tools.abi.rust / "release/libcryptography_rust.so", folder / MODULE)

    inputs = unpacked("cryptography"), compiler(tools.abi), unpacked("rust-src"), version("cffi")
    return tools.cached("cryptography", make, Path(__file__), *inputs)


def _unwinder(tools: Toolchain, folder: Path) -> None:
    """The NDK would bring this. With it, a panic in Rust becomes an exception in Python."""
    source = unpacked("rust-src") / UNWINDER
    flags = [f"-I{source}/include", "-funwind-tables", "-fvisibility=hidden"]
    flags.append("-U__linux__")  # It would step out of signal handlers, which no panic does.
    flags += [
        f"-D_LIBUNWIND_{option}"
        for option in ("IS_NATIVE_ONLY", "HIDE_SYMBOLS", "HAS_NO_THREADS", "USE_DLADDR=0")
    ]
    objects = tools.compile(folder, [source / "src" / file for file in _UNWINDER_FILES], flags)
    run(LLVM / "bin/llvm-ar", "rc", folder / "libunwind.a", *objects)


def _settings(tools: Toolchain, scratch: Path) -> dict[str, object]:
    abi = tools.abi
    for name in ("crypto", "ssl"):
        (scratch / f"lib{name}.so").symlink_to(abi.python / f"jniLibs/{abi.name}/lib{name}_python.so")
    (scratch / "python.txt").write_text(
        f"implementation=CPython\nversion={PYTHON}\nshared=true\nabi3=true\nlib_name=python{PYTHON}\n"
    )
    links = f"-L{scratch}", f"-lpython{PYTHON}", f"-Wl,-soname,{Path(MODULE).name},--icf=all"
    flags = [*(f"-Clink-arg={option}" for option in links), f"--remap-path-prefix={CACHE}=."]
    return {
        "CARGO_HOME": scratch / "home",
        "CARGO_TARGET_DIR": scratch,
        "CARGO_ENCODED_RUSTFLAGS": "\x1f".join(flags),
        "CARGO_PROFILE_RELEASE_OPT_LEVEL": "s",  # The ciphers are OpenSSL's.
        "CARGO_PROFILE_RELEASE_STRIP": "symbols",
        f"CARGO_TARGET_{abi.rust.upper().replace('-', '_')}_LINKER": tools.cc,
        f"CC_{abi.rust}": tools.cc,
        f"AR_{abi.rust}": LLVM / "bin/llvm-ar",
        "OPENSSL_INCLUDE_DIR": abi.python / "include",
        "OPENSSL_LIB_DIR": scratch,
        "PYO3_CONFIG_FILE": scratch / "python.txt",
        "PYO3_CROSS_LIB_DIR": abi.python / f"lib/python{PYTHON}",  # Only the headers beside it are used.
        "PYO3_PYTHON": sys.executable,
    }
