"""Makes this desktop Python like the one that python-for-android's start.c starts."""

import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path

from inside.setting import SETTING


class DesktopBuilds:
    """Where an import finds a module that is compiled for ARM, it gets the same version for this machine."""

    @staticmethod
    def find_spec(name, path, target=None):
        found = PathFinder.find_spec(name, path)
        if not (found and isinstance(found.loader, ExtensionFileLoader) and "site-packages" in found.origin):
            return None
        if name == "android._android":
            return spec_from_file_location(name, Path(__file__).with_name("android_module.py"))
        stem = Path(SETTING.desktop_builds, *name.split("."))
        (build,) = (file for suffix in EXTENSION_SUFFIXES if (file := stem.with_suffix(suffix)).exists())
        return spec_from_file_location(name, build)


def before_java():
    """Here it is Python that starts Java. So it begins on a copy of the APK's library and pyjnius."""
    sys.meta_path.insert(0, DesktopBuilds)
    sys.path.append(SETTING.desktop_builds)
    import jnius_config  # Only a desktop's pyjnius has it.

    jnius_config.set_classpath(*SETTING.class_path)
    jnius_config.add_options(*SETTING.java_options)
    _search(Path(SETTING.copy))
    os.environ["ANDROID_ARGUMENT"] = SETTING.copy  # It tells pyjnius to detach each thread that ends.


def enter(environment):
    """From now on, all comes from the folder that the app's Java has named. Returns the entry point."""
    os.environ.update(environment, P4A_BOOTSTRAP="SDL2", ANDROID_APP_PATH=environment["ANDROID_ARGUMENT"])
    root = Path(environment["ANDROID_ARGUMENT"]).resolve()
    if (more := root / "p4a_env_vars.txt").exists():
        os.environ.update(line.split("=", 1) for line in more.read_text().splitlines() if "=" in line)
    os.chdir(root)
    _search(root)
    sys.path.insert(0, str(root))
    return root / environment["ANDROID_ENTRYPOINT"]


def _search(root):
    bundle = root / "_python_bundle"
    sys.path[:] = map(str, [bundle / "stdlib.zip", SETTING.compiled_library, bundle / "site-packages"])
