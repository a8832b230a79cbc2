"""`AndroidForeground`, in the real Screen."""

import pytest
from jnius import autoclass

from inside.java import on_main_thread, shadow
from shared.phone.android import permissions
from shared.phone.android.bridge import with_text
from shared.phone.android.foreground import AndroidForeground
from shared.phone.android.java import Activity, Bundle, Intent, MimeTypeMap, Uri, Version
from shared.phone.device import Obstacle, Shared

PACKAGE = "org.ddd.client"
FOLDER = "content://com.example.sticks/tree/root"
PHOTO = "content://com.example.sticks/document/root%2Fa%C3%B1o.jpg"
NOT_ANOTHERS = [
    f"file:///data/data/{PACKAGE}/files/ddd/ddd.sqlite",
    f"content://{PACKAGE}/com.example.mail/1",
    f"content://0@{PACKAGE}/com.example.mail/1",
    f"content://org.ddd.%63lient/{PACKAGE}/1",
    "/data/ddd.sqlite",
]


def answer_activity(activity, outcome, result):
    """Returns the intent that the app had started."""
    asked = shadow(activity).getNextStartedActivityForResult().intent
    on_main_thread(lambda: shadow(activity).receiveResult(asked, outcome, result))
    return asked


def pages_opened(activity):
    """Since this was last asked, the oldest first, and without the prompts for permissions."""
    intents = list(iter(shadow(activity).getNextStartedActivity, None))[::-1]
    return [intent for intent in intents if not intent.getAction().endswith("REQUEST_PERMISSIONS")]


@pytest.mark.parametrize("news", ["BOOT_COMPLETED", "MY_PACKAGE_REPLACED"])
def test_service_restarts_only_between_start_and_stop(system, foreground, news):
    def restarted():
        system.started_services()
        system.broadcast(news)
        return system.started_services()

    assert restarted() == []
    foreground.start_service("DDD", "Buscando…")
    assert restarted() == ["org.ddd.android.LastingService"]
    foreground.stop_service()
    assert shadow(system.app).getNextStoppedService().getComponent().getClassName().endswith("LastingService")
    assert restarted() == []


def test_obstacles_come_most_pressing_first_and_each_opens_a_page(system, activity, foreground):
    system.switch_wifi(False)
    system.switch_location(False)
    shadow(system.service("notification")).setNotificationsEnabled(False)
    first = Obstacle.NEARBY_PERMISSION if Version.SDK_INT >= 33 else Obstacle.LOCATION_PERMISSION
    rest = [Obstacle.WIFI_OFF, Obstacle.LOCATION_OFF, Obstacle.NOTIFICATIONS, Obstacle.BATTERY_SAVER]
    assert foreground.obstacles() == [first, *rest]
    foreground.mend(first)
    system.answer_permissions(activity, grant=True)
    assert foreground.obstacles() == rest
    system.grant(permissions.NOTIFICATIONS)
    for obstacle in rest:
        foreground.mend(obstacle)
    assert [page.getAction().rpartition(".")[2] for page in pages_opened(activity)] == [
        "WIFI",
        "LOCATION_SOURCE_SETTINGS",
        "APP_NOTIFICATION_SETTINGS",
        "REQUEST_IGNORE_BATTERY_OPTIMIZATIONS",
    ]


@pytest.mark.parametrize("was_prompted", [True, False])
def test_settings_open_only_once_android_no_longer_prompts(system, activity, foreground, was_prompted):
    foreground.mend(Obstacle.CAMERA_PERMISSION)
    shadow(system.packages).setShouldShowRequestPermissionRationale(permissions.CAMERA, was_prompted)
    system.answer_permissions(activity, grant=False)
    pages = [page.getDataString() for page in pages_opened(activity)]
    assert pages == ([] if was_prompted else [f"package:{PACKAGE}"])


def test_scan_asks_for_the_camera_and_is_silent_if_the_user_goes_back(system, activity, foreground):
    taken = []
    for grant in (False, True):
        foreground.scan("Point at it", taken.append)
        assert system.answer_permissions(activity, grant=grant) == [permissions.CAMERA]
    assert (
        answer_activity(activity, Activity.RESULT_CANCELED, None).getStringExtra("SCAN_FORMATS") == "QR_CODE"
    )
    foreground.scan("Point at it", taken.append)
    asked = answer_activity(
        activity, Activity.RESULT_OK, with_text(Intent(), "SCAN_RESULT", "ddd://client/abc")
    )
    assert not asked.getBooleanExtra("BEEP_ENABLED", True)
    assert taken == [Obstacle.CAMERA_PERMISSION, "ddd://client/abc"]


def test_link_and_share_sheet_pass_on_only_other_apps_documents(system, starts):
    controller = system.open_screen(Intent(Intent.ACTION_VIEW, Uri.parse("ddd://client/abc")))
    starts.next()
    foreground, taken = AndroidForeground("client"), []
    foreground.on_shared(taken.append)
    one, streams = Bundle(), autoclass("java.util.ArrayList")()
    one.putParcelable(Intent.EXTRA_STREAM, Uri.parse(PHOTO))
    for stream in [*map(Uri.parse, [PHOTO, *NOT_ANOTHERS]), None]:
        streams.add(stream)
    for intent in (
        Intent(Intent.ACTION_SEND).putExtras(one),
        Intent(Intent.ACTION_SEND_MULTIPLE).putParcelableArrayListExtra(Intent.EXTRA_STREAM, streams),
        with_text(Intent(Intent.ACTION_SEND), Intent.EXTRA_TEXT, "hola"),
        Intent(Intent.ACTION_SEND).putExtras(one).addFlags(Intent.FLAG_ACTIVITY_LAUNCHED_FROM_HISTORY),
        Intent(Intent.ACTION_MAIN),
    ):
        on_main_thread(lambda: controller.newIntent(intent))  # noqa: B023
    assert taken == [Shared("ddd://client/abc"), Shared("", (PHOTO,)), Shared("", (PHOTO,)), Shared("hola")]
    for document in NOT_ANOTHERS:
        with pytest.raises(PermissionError):
            foreground.open_document(document)


def test_picked_file_opens_with_its_name_and_a_picked_folder_is_kept(
    system, activity, foreground, stick, tmp_path
):
    (tmp_path / "root/año.jpg").write_bytes(b"pixels")
    taken = []
    for pick, document in ((foreground.pick_files, PHOTO), (foreground.pick_folder, FOLDER)):
        pick(taken.append)
        answer_activity(activity, Activity.RESULT_OK, Intent().setData(Uri.parse(document)))
    assert taken == [(PHOTO,), FOLDER]
    (kept,) = system.app.getContentResolver().getPersistedUriPermissions()
    assert (kept.getUri().toString(), kept.isReadPermission(), kept.isWritePermission()) == (
        FOLDER,
        True,
        True,
    )
    file, name = foreground.open_document(PHOTO)
    with file:
        assert (file.read(), name) == (b"pixels", "año.jpg")


def test_download_is_published_whole_or_deleted(system, foreground, tmp_path):
    def broken():
        yield b"half"
        raise OSError("the disk failed")

    (downloads := tmp_path / "downloads").mkdir()
    autoclass("rig.Media").keepIn(str(downloads))
    shadow(MimeTypeMap.getSingleton()).addExtensionMimeTypeMapping("pdf", "application/pdf")
    store = shadow(system.app.getContentResolver())
    assert foreground.download("a.PDF", [b"one", b"two"]) == "content://media/external/downloads/1"
    values = store.getInsertStatements()[0].getContentValues()
    assert (values.get("is_pending"), values.get("mime_type")) == (1, "application/pdf")
    with pytest.raises(OSError, match="disk failed"):
        foreground.download("b", broken())
    assert [update.getContentValues().get("is_pending") for update in store.getUpdateStatements()] == [0]
    assert [file.read_bytes() for file in downloads.iterdir()] == [b"onetwo"]


def test_document_is_shown_only_if_some_app_can(system, activity, foreground):
    document = "content://media/external/downloads/1"
    assert foreground.view(document)
    (page,) = pages_opened(activity)
    assert (page.getDataString(), page.getFlags()) == (document, Intent.FLAG_GRANT_READ_URI_PERMISSION)
    shadow(system.app).checkActivities(True)  # Robolectric now looks for an app, and finds none.
    assert not foreground.view(document)
