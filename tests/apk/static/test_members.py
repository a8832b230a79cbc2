"""Every class, method, field and listener that Python names is in the dex or in Android."""

from pathlib import Path

import pytest

from apk.pins import unpacked
from tests.apk.contents import contents
from tests.apk.static import members
from tests.apk.static.classes import ClassPath

ANDROID_RECIPE = "pythonforandroid/recipes/android/src"

# Newer than API 29, and used only behind a check of the level.
GUARDED = {"android/content/Context RECEIVER_NOT_EXPORTED"}

MISTAKES = """
from shared.phone.android.bridge import implement
from shared.phone.android.java import Context, Intent, LastingService, Scan, Uri

def mistakes(context: Context) -> None:
    Intent().setActoin("a")
    Intent(1, 2, 3, 4, 5, 6)
    Intent.getAction()
    Uri.parse("a", "b")
    Scan.RESULTS
    LastingService.resume(context)
    context.getAttributionTag()
    implement("android.net.wifi.p2p.WifiP2pManager$ActionListener", onSuccess=print)
"""
PLANTED = {
    "android/content/Intent <init>(6)",
    "android/content/Intent getAction(0)",
    "android/content/Intent setActoin(1)",
    "android/net/Uri parse(2)",
    "android/net/wifi/p2p/WifiP2pManager$ActionListener onSuccess",
    "com/google/zxing/client/android/Intents$Scan RESULTS",
    "org/ddd/android/LastingService resume(1)",
}
PLANTED_FOR_29 = {"android/content/Context getAttributionTag(0)"}

# What Kivy and `android` name on paths that the apps never take.
NOT_REACHED = {
    "kivy/metrics": {"org/renpy/android/PythonActivity"},  # Only without SDL 2.
}


def absent(uses, dex, level):
    path = ClassPath(dex, level)
    return {str(use) for use in uses if not use.is_on(path)}


@pytest.fixture(scope="session")
def ours(tmp_path_factory):
    """With the mistakes among them, since mypy is slow."""
    return members.our_uses(tmp_path_factory.mktemp("mypy"), MISTAKES)


@pytest.fixture(scope="session")
def kivys(tmp_path_factory):
    """The uses in each module of `kivy` and `android` that the APKs have."""
    client, found = contents("client"), {}
    packages = client.install(client.abis[0], tmp_path_factory.mktemp("client")).site_packages
    roots = {"kivy": unpacked("kivy"), "android": unpacked("python-for-android") / ANDROID_RECIPE}
    for package, root in roots.items():
        for source in (*(root / package).rglob("*.py"), *(root / package).rglob("*.pyx")):
            module = source.relative_to(root).with_suffix("")
            if any(Path(f"{packages / module}{suffix}").exists() for suffix in (".pyc", ".so")):
                found[str(module)] = set(members.kivys_uses(source.read_text()))
    return found


@pytest.mark.parametrize(("level", "newer"), [(35, set()), (29, GUARDED | PLANTED_FOR_29)])
def test_only_the_planted_mistakes_and_guarded_members_are_missing(ours, dex, level, newer):
    assert absent(ours, dex, level) == PLANTED | newer


def test_uses_are_found_in_lambdas_through_optionals_and_in_nested_classes(ours):
    assert {(use.owner.rpartition("/")[2], use.name) for use in ours} >= {
        ("WifiP2pManager", "createGroup"),
        ("Cursor", "moveToNext"),
        ("WifiP2pConfig$Builder", "setPassphrase"),
        ("WifiP2pInfo", "groupOwnerAddress"),
        ("PythonActivity", "requestPermissions"),
        ("NativeInvocationHandler", ""),
    }


@pytest.mark.parametrize("level", [29, 35])
def test_all_that_kivy_names_is_there(kivys, dex, level):
    missing = {module: absent(uses, dex, level) for module, uses in kivys.items()}
    assert {module: names for module, names in missing.items() if names} == NOT_REACHED


def test_kivys_uses_are_found_in_python_and_in_cython(kivys):
    assert {str(use) for uses in kivys.values() for use in uses} >= {
        "android/content/ClipData newPlainText(2)",
        "org/ddd/android/Screen changeKeyboard(1)",
        "org/ddd/android/Screen removeLoadingScreen(0)",
        "org/renpy/android/Hardware metrics",
    }


def test_planted_mistakes_in_the_manner_of_kivy_are_missed(dex):
    mistakes = """
        Hardware = jnius.autoclass('org.renpy.android.Hardware')
        Hardware.getDPI(max(1, 2))
        autoclass("org.renpy.android.Software")
        PythonActivity.mActivity.removeLoadingScreen()
        PythonActivity.mActivity.removeSplash()
    """
    assert absent(members.kivys_uses(mistakes), dex, 29) == {
        "org/renpy/android/Hardware getDPI(1)",
        "org/renpy/android/Software",
        "org/ddd/android/Screen removeSplash(0)",
    }
