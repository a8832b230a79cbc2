"""`make apk`: builds the client, and then the transport with the client inside it."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from apk import assembly, cache, sdk, system
from apk.description import APPS, Version
from apk.native.toolchain import ABIS, Abi
from apk.signing import Key
from apk.system import ROOT, BuildError


def main() -> None:
    with_sdk = os.environ.get("FETCH_SDK") == "1"
    abis = _abis(os.environ.get("ABIS", ""))
    system.require(system.PACKAGES | (sdk.PACKAGES if with_sdk else {}))
    key, version = Key.find(), Version.of(ROOT)

    (ROOT / "dist").mkdir(exist_ok=True)
    with TemporaryDirectory(dir=ROOT / "dist") as name:  # A build that fails leaves the last pair whole.
        made = {app: Path(name, app.apk.name) for app in APPS.values()}
        for app, out in made.items():
            (sdk if with_sdk else assembly).build(app, abis, version, key, out)
        for app, out in made.items():
            out.replace(app.apk)
    cache.prune()

    for app in APPS.values():
        print(f"{app.apk.relative_to(ROOT)}: {app.apk.stat().st_size / 1e6:.1f} MB")
    print(f"Version {version.name}, code {version.code}, for {' and '.join(abi.name for abi in abis)}.")
    print(key.advice())


def _abis(wanted: str) -> list[Abi]:
    names = wanted.replace(",", " ").split() or list(ABIS)
    if unknown := set(names) - set(ABIS):
        raise BuildError(f"ABIS has {', '.join(sorted(unknown))}. Choose among {' and '.join(ABIS)}.")
    return [abi for abi in ABIS.values() if abi.name in names]


if __name__ == "__main__":
    try:
        main()
    except BuildError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("stopped. The parts that were finished are kept for the next build.")
