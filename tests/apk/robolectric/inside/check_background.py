"""`AndroidBackground`, in the real service, and the provider before Python has started."""

import zipfile
from types import SimpleNamespace

import pytest
from jnius import JavaException, autoclass, find_javaclass

from inside.java import Android, Reflection, on_new_thread, shadow, until
from inside.other_app import OtherApp
from shared.phone.android.background import AndroidBackground
from shared.phone.android.java import Context, SystemClock, Version
from shared.phone.device import Internet

MAIL = "com.example.mail"
Power = autoclass("org.robolectric.shadows.ShadowPowerManager")


@pytest.mark.parametrize(
    ("capabilities", "expected"),
    [
        (["INTERNET", "NOT_METERED"], Internet.FREE),
        (["INTERNET"], Internet.METERED),
        (["INTERNET", "NOT_METERED", "CAPTIVE_PORTAL"], Internet.NONE),
        (["NOT_METERED"], Internet.NONE),
    ],
)
def test_internet_is_told_from_the_default_network(system, background, capabilities, expected):
    device = background("client")
    assert device.internet() is Internet.NONE
    system.connect(*capabilities)
    assert device.internet() is expected


def test_alarm_wakes_the_service_and_sets_itself_again(system, background):
    autoclass("org.robolectric.shadows.ShadowSystemClock").advanceBy(
        autoclass("java.time.Duration").ofDays(60)
    )
    alarms, woken, before = shadow(system.service("alarm")), [], SystemClock.elapsedRealtime()
    assert before > 2**32  # Which pyjnius must pass as a long.
    background("client").on_change(lambda: woken.append(True))
    for count in (1, 2):
        (alarm,) = alarms.getScheduledAlarms()
        assert alarm.isAllowWhileIdle()
        assert before <= alarm.getTriggerAtMs() - 120_000 <= SystemClock.elapsedRealtime()
        SystemClock.setCurrentTimeMillis(before := alarm.getTriggerAtMs())
        Android.settle()
        assert len(woken) == count
    lock = Power.getLatestWakeLock()
    assert (shadow(lock).getTag(), lock.isHeld()) == ("ddd:search", True)


def test_no_other_app_may_send_to_the_receivers(system, background):
    background("client")
    flags = {receiver.flags for receiver in shadow(system.app).getRegisteredReceivers()}
    assert flags == {Context.RECEIVER_NOT_EXPORTED if Version.SDK_INT >= 33 else 0}


def test_locks_are_let_go_when_a_contact_fails(system, background):
    device, wifi = background("client"), shadow(system.service("wifi"))
    processor = device._locks._processor
    with pytest.raises(OSError), device.awake():
        assert (processor.isHeld(), wifi.getActiveLockCount()) == (True, 1)
        raise OSError
    assert (processor.isHeld(), wifi.getActiveLockCount()) == (False, 0)
    assert len(device.radios()) == 2
    assert device._locks._multicast.isHeld()


def test_news_is_shown_beside_the_lasting_notification(system, background):
    background("client").notify("2 mensajes nuevos", "Toque aquí.")
    assert sorted(system.notifications()) == [("2 mensajes nuevos", "Toque aquí."), ("DDD", "")]


def test_client_package_follows_an_update(system, background, tmp_path):
    device = background("transport")
    loaded = Reflection.getField(system.app.getBaseContext(), "mPackageInfo")
    for version, content in enumerate([None, b"first", b"later"]):
        with zipfile.ZipFile(tmp_path / f"{version}.apk", "w") as package:
            package.writestr("assets/client.apk" if content else "other", content or b"")
        Reflection.setField(loaded, "mAppDir", package.filename)
        copy = device.client_package()
        assert (copy and copy.read_bytes()) == content
    assert device.home.resolve() == system.files / "ddd"


@pytest.fixture
def caller(system):
    Reflection.setStaticField(find_javaclass("org.ddd.android.MessageProvider"), "desk", None)
    made = OtherApp(system)
    made.become(MAIL)
    return made


def test_caller_is_told_that_ddd_has_not_joined(system, caller):
    with pytest.raises(JavaException, match=r"IllegalStateException.*has not joined"):
        caller.list(MAIL)
    assert system.started_services() == []


def test_call_starts_the_service_that_is_wanted_and_waits_for_it(system, caller, starts):
    system.want_service("DDD", "")
    system.host_services()
    answers = []
    on_new_thread(lambda: answers.append(caller.list(MAIL)))
    starts.next()
    assert answers == []
    AndroidBackground("client").offer(SimpleNamespace(list=lambda app, after: []))
    assert until(lambda: answers) == [[]]
