"""`python -m tests.android.render ROLE FOLDER`: all of a build that needs no SDK, into FOLDER/project.

The real buildozer turns the spec into arguments, and the real python-for-android renders the Gradle project
and calls the hook. Only compiling the recipes, and Gradle itself, are left out.
"""

import json
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import pythonforandroid
from buildozer import Buildozer
from pythonforandroid.toolchain import ToolchainCL
from pythonforandroid.util import load_source

from apk import build


class CapturedError(Exception):
    pass


def arguments_for(role, folder):
    shutil.copytree(build.ROOT / "apk", folder / "apk")
    shutil.copy(build.ROOT / "pyproject.toml", folder)
    build.stage(role, folder / "build/apk" / role / "source")
    (folder / "dist").mkdir()
    (folder / "dist/ddd-client.apk").write_bytes(b"the client")
    os.chdir(folder / "apk" / role)
    buildozer = Buildozer(target="android")
    target, captured = buildozer.target, []

    def capture(command, **_):
        captured.extend([*command, *target.extra_p4a_args])
        raise CapturedError

    target._p4a, target.build_mode = capture, "debug"
    Path(target.get_dist_dir(role)).mkdir(parents=True)
    buildozer.build_application()
    with suppress(CapturedError):
        target.build_package()
    return captured, buildozer.config


def lay_out(project, config):
    for part in ("common", "_sdl_common", "sdl2"):
        source = Path(pythonforandroid.__file__).parent / "bootstraps" / part / "build"
        shutil.copytree(source, project, dirs_exist_ok=True, ignore=shutil.ignore_patterns("jni", "patches"))
    facts = {"hostpython": sys.executable, "bootstrap": "sdl2", "archs": []}
    facts["ndk_api"] = int(config["app"]["android.minapi"])
    (project / "dist_info.json").write_text(json.dumps(facts))
    (project / "project.properties").write_text(f"target=android-{config['app']['android.api']}")
    (project / "local.properties").write_text(f"sdk.dir={project}/sdk")
    (project / "sdk/build-tools/35.0.0").mkdir(parents=True)


def main(role, folder):
    os.environ["HOME"] = str(folder)
    arguments, config = arguments_for(role, folder)
    project = folder / "project"
    lay_out(project, config)

    class Toolchain(ToolchainCL):
        def apk(self, args):
            self._fix_args(args)
            os.chdir(project)
            load_source("build", str(project / "build.py")).parse_args_and_make_package(args.unknown_args)
            self.hook("after_apk_build")

    sys.argv[1:] = arguments
    Toolchain()


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
