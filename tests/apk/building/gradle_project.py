"""`python -m tests.apk.building.gradle_project WORK`: the build with Google's SDK, up to Gradle.

The real buildozer turns the spec in WORK into arguments, and the real python-for-android writes WORK/project
and calls the hook. Compiling the recipes, and Gradle itself, are left out.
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


class CapturedError(Exception):
    pass


def arguments():
    buildozer = Buildozer(target="android")
    target, captured = buildozer.target, []

    def capture(command, **_):
        captured.extend([*command, *target.extra_p4a_args])
        raise CapturedError

    target._p4a, target.build_mode = capture, "debug"
    Path(target.get_dist_dir(buildozer.config["app"]["package.name"])).mkdir(parents=True)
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


def main(work):
    os.environ.update(HOME=str(work), SKIP_PREREQUISITES_CHECK="1")
    os.chdir(work)
    sys.argv[1:], config = arguments()
    project = work / "project"
    lay_out(project, config)

    class Toolchain(ToolchainCL):
        def apk(self, args):
            self._fix_args(args)
            os.chdir(project)
            load_source("build", str(project / "build.py")).parse_args_and_make_package(args.unknown_args)
            self.hook("after_apk_build")

    Toolchain()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
