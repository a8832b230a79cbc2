"""Runs pytest on Windows' own Python, under Wine. `make test-windows` calls this.

That Python comes from conda-forge, and is kept in build/windows with DDD's dependencies for Windows.
"""

import asyncio
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "build/windows"
PYTHON, PREFIX = FOLDER / "python", FOLDER / "wine"
VERSION = "3.12"


def install():
    from rattler import Platform, install, solve

    async def fetch():
        records = await solve(["conda-forge"], [f"python {VERSION}.*"], platforms=["win-64", "noarch"])
        await install(records, PYTHON, platform=Platform("win-64"), show_progress=False)

    asyncio.run(fetch())
    target = "--python-platform", "x86_64-pc-windows-msvc", "--python-version", VERSION
    wanted = "-r", ROOT / "pyproject.toml", "pytest"
    where = "--python", sys.executable, "--target", PYTHON / "Lib/site-packages"
    subprocess.run([sys.executable, "-m", "uv", "pip", "install", "-q", *where, *target, *wanted], check=True)
    (PYTHON / "Lib/site-packages/ddd.pth").write_text(f"Z:{ROOT}")
    (PYTHON / "DLLs/_wmi.pyd").unlink()  # It crashes under Wine, and `platform` does without.
    # Rust's library asks for a DLL that Wine 8 lacks. This one only points to an older function.
    (exports := FOLDER / "random.def").write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    empty = "--target=x86_64-pc-windows-msvc", "-shared", "-nostdlib", "-fuse-ld=lld", "-xc", os.devnull
    library = PYTHON / "bcryptprimitives.dll"
    subprocess.run(["clang-19", *empty, f"-Wl,/noentry,/def:{exports}", "-o", library], check=True)
    wine("wineboot", "--init")
    (PREFIX / "dosdevices/unc/nas/share").mkdir(parents=True)


def wine(*words):
    """Windows' Python cannot start on a stream that Wine does not take for a pipe."""
    environment = os.environ | {
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
        "WINEPATH": f"Z:{PYTHON};Z:{PYTHON}/Library/bin",
        "DDD_TEST_SHARE": r"\\nas\share",
        "DISPLAY": "",
        "LC_ALL": "C.UTF-8",
    }
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["wine", *words], cwd=ROOT, env=environment, **streams) as process:
        for line in process.stdout:
            print(line.decode(errors="replace").rstrip(), flush=True)
    return process.returncode


def main():
    if not all(map(shutil.which, ("wine", "clang-19", "lld-19"))):
        sys.exit("This needs Wine and clang: sudo apt-get install wine wine64 clang-19 lld-19")
    inputs = hashlib.sha256(
        (ROOT / "pyproject.toml").read_bytes() + Path(__file__).read_bytes() + bytes(ROOT)
    )
    if not (ready := FOLDER / f"ready-{inputs.hexdigest()[:16]}").exists():
        shutil.rmtree(FOLDER, ignore_errors=True)
        FOLDER.mkdir(parents=True)
        install()
        ready.touch()
    sys.exit(wine(PYTHON / "python.exe", "-m", "pytest", "-q", "-p", "no:cacheprovider", *sys.argv[1:]))


if __name__ == "__main__":
    main()
