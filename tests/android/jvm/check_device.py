import zipfile

import pytest
from jnius import autoclass, cast

from shared.phone.android import permissions
from shared.phone.android.bridge import with_text
from shared.phone.android.java import Intent, Uri
from shared.phone.device import Internet, Obstacle, Shared
from tests.android.jvm.phone import LEVEL, PACKAGE, call, cursor, fake, opened, thrown

PHOTO = "content://com.example.photos/1"
NOT_ANOTHERS = [
    f"file:///data/data/{PACKAGE}/files/ddd/ddd.sqlite",
    f"content://{PACKAGE}/com.example.mail/1",
    f"content://0@{PACKAGE}/com.example.mail/1",
    f"content://org.ddd.%63lient/{PACKAGE}/1",
    "/data/ddd.sqlite",
]


def answer_permissions(phone, *, grant):
    names, code = phone.activity.called("requestPermissions")[-1]
    phone.granted.update(names if grant else ())
    listener = cast(
        "org.kivy.android.PythonActivity$PermissionsCallback",
        phone.activity.called("addPermissionsCallback")[0][0],
    )
    listener.onRequestPermissionsResult(code, names, [0] * len(names))


def answer_activity(phone, outcome, result):
    intent, code = phone.activity.called("startActivityForResult")[-1]
    call(
        phone.activity.called("registerActivityResultListener")[0][0],
        "onActivityResult",
        code,
        outcome,
        result,
    )
    return intent


def test_service_restarts_after_a_boot_only_between_start_and_stop(phone):
    def boot():
        phone.context.calls.clear()
        autoclass("org.ddd.android.Restart")().onReceive(phone.context.java, None)
        return [a[0].getComponent().getClassName() for a in phone.context.called("startForegroundService")]

    screen = phone.foreground()
    assert boot() == []
    screen.start_service("DDD", "Buscando…")
    assert boot() == [autoclass(f"{PACKAGE}.ServiceDdd")._class.getName()]
    screen.stop_service()
    assert phone.context.called("stopService")
    assert boot() == []


def test_obstacles_come_most_pressing_first_and_each_opens_a_page(phone):
    phone.wifi.answers["isWifiEnabled"] = phone.location.answers["isLocationEnabled"] = False
    screen = phone.foreground()
    first = Obstacle.NEARBY_PERMISSION if LEVEL >= 33 else Obstacle.LOCATION_PERMISSION
    rest = [Obstacle.WIFI_OFF, Obstacle.LOCATION_OFF, Obstacle.NOTIFICATIONS, Obstacle.BATTERY_SAVER]
    assert screen.obstacles() == [first, *rest]
    screen.mend(first)
    answer_permissions(phone, grant=True)
    assert screen.obstacles() == rest
    phone.granted.add(permissions.NOTIFICATIONS)
    for obstacle in rest:
        screen.mend(obstacle)
    assert [a[0].getAction().rpartition(".")[2] for a in phone.activity.called("startActivity")] == [
        "WIFI",
        "LOCATION_SOURCE_SETTINGS",
        "APP_NOTIFICATION_SETTINGS",
        "REQUEST_IGNORE_BATTERY_OPTIMIZATIONS",
    ]


@pytest.mark.parametrize("was_prompted", [True, False])
def test_settings_open_only_once_android_no_longer_prompts(phone, was_prompted):
    phone.foreground().mend(Obstacle.CAMERA_PERMISSION)
    phone.has_rationale = was_prompted
    answer_permissions(phone, grant=False)
    pages = [a[0].getDataString() for a in phone.activity.called("startActivity")]
    assert pages == ([] if was_prompted else [f"package:{PACKAGE}"])


def test_scan_asks_for_the_camera_and_is_silent_if_the_user_goes_back(phone):
    screen, taken = phone.foreground(), []
    for grant in (False, True):
        screen.scan("Point at it", taken.append)
        answer_permissions(phone, grant=grant)
    assert answer_activity(phone, 0, None).getStringExtra("SCAN_FORMATS") == "QR_CODE"
    screen.scan("Point at it", taken.append)
    assert not phone.activity.called("startActivityForResult")[-1][0].getBooleanExtra("BEEP_ENABLED", True)
    answer_activity(phone, -1, with_text(Intent(), "SCAN_RESULT", "ddd://client/abc"))
    assert taken == [Obstacle.CAMERA_PERMISSION, "ddd://client/abc"]


def test_link_and_share_sheet_pass_on_only_other_apps_documents(phone):
    phone.activity.answers["getIntent"] = Intent(Intent.ACTION_VIEW, Uri.parse("ddd://client/abc"))
    screen, taken = phone.foreground(), []
    screen.on_shared(taken.append)
    one, several, streams = (
        autoclass("android.os.Bundle")(),
        Intent(Intent.ACTION_SEND_MULTIPLE),
        autoclass("java.util.ArrayList")(),
    )
    one.putParcelable(Intent.EXTRA_STREAM, Uri.parse(PHOTO))
    for stream in [*map(Uri.parse, [PHOTO, *NOT_ANOTHERS]), None]:
        streams.add(stream)
    for intent in (
        Intent(Intent.ACTION_SEND).putExtras(one),
        several.putParcelableArrayListExtra(Intent.EXTRA_STREAM, streams),
        with_text(Intent(Intent.ACTION_SEND), Intent.EXTRA_TEXT, "hola"),
        Intent(Intent.ACTION_SEND).putExtras(one).addFlags(Intent.FLAG_ACTIVITY_LAUNCHED_FROM_HISTORY),
        Intent(Intent.ACTION_MAIN),
    ):
        call(phone.activity.called("registerNewIntentListener")[0][0], "onNewIntent", intent)
    assert taken == [Shared("ddd://client/abc"), Shared("", (PHOTO,)), Shared("", (PHOTO,)), Shared("hola")]
    for document in NOT_ANOTHERS:
        with pytest.raises(PermissionError):
            screen.open_document(document)


def test_picked_file_opens_with_its_name_and_a_picked_folder_is_kept(phone, tmp_path):
    (tmp_path / "photo").write_bytes(b"pixels")
    phone.resolver.answers["query"] = lambda *_: cursor(["_display_name"], [["año.jpg"]])
    phone.resolver.answers["openFileDescriptor"] = lambda _, mode: opened(tmp_path / "photo", mode)
    screen, taken = phone.foreground(), []
    for pick in (screen.pick_files, screen.pick_folder):
        pick(taken.append)
        answer_activity(phone, -1, Intent().setData(Uri.parse(PHOTO)))
    assert taken == [(PHOTO,), PHOTO]
    assert [rights for _, rights in phone.resolver.called("takePersistableUriPermission")] == [3]
    file, name = screen.open_document(PHOTO)
    with file:
        assert (file.read(), name) == (b"pixels", "año.jpg")


def test_download_is_published_whole_or_deleted(phone, tmp_path):
    def broken():
        yield b"half"
        raise OSError("the disk failed")

    (tmp_path / "saved").touch()
    types = fake("android.webkit.MimeTypeMap", getMimeTypeFromExtension={"pdf": "application/pdf"}.get)
    phone.statics("android.webkit.MimeTypeMap", getSingleton=types.java)
    phone.resolver.answers["insert"] = Uri.parse(PHOTO)
    phone.resolver.answers["openFileDescriptor"] = lambda _, mode: opened(tmp_path / "saved", mode)
    screen = phone.foreground()
    assert screen.download("a.PDF", [b"one", b"two"]) == PHOTO
    assert (tmp_path / "saved").read_bytes() == b"onetwo"
    values = phone.resolver.called("insert")[0][1]
    assert (values.get("is_pending"), values.get("mime_type")) == (1, "application/pdf")
    with pytest.raises(OSError, match="disk failed"):
        screen.download("b", broken())
    assert [a[1].get("is_pending") for a in phone.resolver.called("update")] == [0]
    assert len(phone.resolver.called("delete")) == 1
    assert screen.view(PHOTO)
    phone.activity.answers["startActivity"] = thrown("android.content.ActivityNotFoundException")
    assert not screen.view(PHOTO)


@pytest.mark.parametrize(
    ("capabilities", "expected"),
    [
        ({12, 11}, Internet.FREE),
        ({12}, Internet.METERED),
        ({12, 11, 17}, Internet.NONE),
        ({11}, Internet.NONE),
    ],
)
def test_internet_is_told_from_the_default_network(phone, capabilities, expected):
    device = phone.background()
    assert device.internet() is Internet.NONE
    offers = fake("android.net.NetworkCapabilities", hasCapability=lambda number: number in capabilities)
    phone.connectivity.answers.update(
        getActiveNetwork=fake("android.net.Network").java, getNetworkCapabilities=offers.java
    )
    assert device.internet() is expected


def test_alarm_wakes_the_service_and_sets_itself_again(phone):
    device, woken = phone.background(), []
    device.on_change(lambda: woken.append(True))
    phone.broadcast("org.ddd.android.ALARM")
    assert woken == [True]
    assert [due for _, due, _ in phone.alarm.called("setAndAllowWhileIdle")] == [5_000_120_000] * 2
    assert phone.locks["ddd:search"].called("acquire")
    assert {flags for *_, flags in phone.context.called("registerReceiver")} == {4 if LEVEL >= 33 else 0}


def test_locks_are_let_go_when_a_contact_fails(phone):
    device = phone.background()
    with pytest.raises(OSError), device.awake():
        raise OSError
    for tag in ("ddd:contact", "wifi"):
        assert [name for name, _ in phone.locks[tag].calls] == ["acquire", "release"]
    assert len(device.radios()) == 2  # Neither is opened, so nothing is sent.
    assert phone.locks["mdns"].called("acquire")


def test_client_package_follows_an_update(phone, tmp_path):
    device = phone.background("transport")
    for version, content in enumerate([None, b"first", b"later"]):
        with zipfile.ZipFile(tmp_path / f"{version}.apk", "w") as package:
            package.writestr("assets/client.apk" if content else "other", content or b"")
        phone.context.answers["getPackageCodePath"] = package.filename
        copy = device.client_package()
        assert (copy and copy.read_bytes()) == content
    assert device.home == phone.folder / "files/ddd"
