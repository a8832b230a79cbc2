import json

import pytest

from tests.android import members

pytestmark = pytest.mark.needs("javac", "mvn")

# Newer than API 29, and used only behind a check of the level.
GUARDED = ["android.content.Context RECEIVER_NOT_EXPORTED"]

MISTAKES = """
from shared.phone.android.bridge import implement
from shared.phone.android.java import Context, Intent, LastingService, Scan, Uri

def mistakes(context: Context) -> None:
    Intent().setActoin("a")
    Intent(1, 2, 3, 4, 5, 6)
    Uri.parse("a", "b")
    Scan.RESULTS
    LastingService.resume(context)
    context.getAttributionTag()
    implement("android.net.wifi.p2p.WifiP2pManager$ActionListener", onSuccess=print)
"""
PLANTED = [
    "android.content.Intent 6",
    "android.content.Intent setActoin 1",
    "android.net.Uri parse 2",
    "android.net.wifi.p2p.WifiP2pManager$ActionListener onSuccess",
    "com.google.zxing.client.android.Intents$Scan RESULTS",
    "org.ddd.android.LastingService resume 1",
]


@pytest.fixture(scope="module")
def uses(tmp_path_factory):
    """With the mistakes among them, since mypy is slow."""
    path = tmp_path_factory.mktemp("uses") / "uses.json"
    path.write_text(json.dumps(members.uses(path.parent, MISTAKES)))
    return path


@pytest.mark.parametrize(
    ("level", "newer"), [(35, []), (29, [*GUARDED, "android.content.Context getAttributionTag 0"])]
)
def test_only_the_planted_mistakes_and_guarded_members_are_missing(workshop, uses, level, newer):
    path = [workshop.classes(level), workshop.framework(level)]
    absent = json.loads(workshop.run_python(path, "-m", "tests.android.members", uses))
    assert absent == sorted(PLANTED + newer)


def test_uses_are_found_in_lambdas_through_optionals_and_in_nested_classes(uses):
    found = {(name.rpartition(".")[2], member) for _, name, member, _ in json.loads(uses.read_text())}
    assert found >= {
        ("WifiP2pManager", "createGroup"),
        ("Cursor", "moveToNext"),
        ("WifiP2pConfig$Builder", "setPassphrase"),
        ("WifiP2pInfo", "groupOwnerAddress"),
        ("PythonActivity", "requestPermissions"),
    }
