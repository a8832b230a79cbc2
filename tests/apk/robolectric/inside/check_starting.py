"""The Java that runs before Python: which code it starts, and what it does on a full phone."""

import subprocess
from pathlib import Path

import pytest
from jnius import autoclass

from inside.checking import start_service
from inside.java import Android, on_main_thread, shadow, until
from inside.setting import SETTING
from inside.system import Intent, Runtime
from shared.phone.android.java import Uri

Dialogs = autoclass("org.robolectric.shadows.ShadowAlertDialog")

FULL = {
    "en": ("The phone is full", "Delete some photos or videos", "Try again"),
    "es": ("El teléfono está lleno", "Borre algunas fotos o videos", "Intentar de nuevo"),
}


def files_in(folder):
    return {path.relative_to(folder): path.stat().st_size for path in folder.rglob("*") if path.is_file()}


def is_whole(system):
    return files_in(system.files / "app").items() >= files_in(Path(SETTING.copy)).items()


@pytest.fixture
def make_room(new_system):
    """The app's files are on a disk of 2 MB until this is called."""

    def mount(options):
        subprocess.run(["mount", "-t", "tmpfs", "-o", options, "phone", new_system.files], check=True)

    mount("size=2m")
    return lambda: mount("remount,size=1g")


def test_another_app_cannot_have_the_screen_run_its_python(system, starts, tmp_path):
    (theirs := tmp_path / "theirs").mkdir()
    (theirs / "android.txt").write_text("title=Theirs\n")
    (theirs / "main.py").touch()
    intent = Intent("org.kivy.LAUNCH", Uri.parse(f"kivy:{theirs}"))
    system.open_screen(intent.setClassName(system.package, "org.ddd.android.Screen"))
    environment = starts.next()
    own = f"{system.app.getFilesDir().getPath()}/app"
    assert (environment["ANDROID_ARGUMENT"], environment["ANDROID_ENTRYPOINT"]) == (own, "main.pyc")
    assert sorted(path.name for path in theirs.iterdir()) == ["android.txt", "main.py"]


@pytest.mark.parametrize("language", FULL)
def test_screen_says_that_the_phone_is_full_and_starts_once_there_is_room(
    new_system, starts, make_room, language
):
    on_main_thread(lambda: Runtime.setQualifiers(f"+{language}"))
    screen = new_system.launch().get()
    title, advice, again = FULL[language]
    for has_room in (False, True):
        until(lambda: (shown := Dialogs.getLatestAlertDialog()) and shown.isShowing())
        dialog = Dialogs.getLatestAlertDialog()
        button = dialog.getButton(dialog.BUTTON_POSITIVE)
        assert (str(shadow(dialog).getTitle()), str(button.getText())) == (title, again)
        assert advice in str(shadow(dialog).getMessage())
        assert screen.getSurface() is None
        assert not (new_system.files / "app").exists()
        if has_room:
            make_room()
        on_main_thread(button.performClick)
        Android.settle()
    new_system.finish_opening(screen)
    assert starts.next()["ANDROID_ENTRYPOINT"] == "main.pyc"
    assert is_whole(new_system)


def test_service_says_that_the_phone_is_full_and_tries_again_at_its_next_start(new_system, starts, make_room):
    start_service(new_system)
    until(new_system.has_ended)
    ((title, advice),) = new_system.notifications()
    assert title == FULL["en"][0] and FULL["en"][1] in advice
    assert starts.environments.empty()

    make_room()
    new_system.broadcast("BOOT_COMPLETED")
    assert starts.next()["ANDROID_ENTRYPOINT"] == "service.pyc"
    assert is_whole(new_system)
    assert new_system.notifications() == [("DDD", "")]


def test_screen_that_is_left_before_it_has_loaded_does_not_crash_and_ends_its_process(new_system, make_room):
    controller = new_system.launch()
    dialog = until(Dialogs.getLatestAlertDialog)
    on_main_thread(controller.get().onBackPressed)
    assert not new_system.has_ended()
    on_main_thread(lambda: controller.pause().stop().destroy())
    assert new_system.has_ended()
    make_room()  # This process lives on, and later checks need its queue of tasks.
    on_main_thread(dialog.getButton(dialog.BUTTON_POSITIVE).performClick)
    until(controller.get().getSurface)
