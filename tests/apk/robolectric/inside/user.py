"""Whoever holds the phone: opens the app, reads its screen, answers prompts and points the camera."""

import random
import sys
from concurrent.futures import Future

from jnius import autoclass, cast

from inside.java import Android, on_main_thread, shadow, until

Bitmap = autoclass("android.graphics.Bitmap")


class User:
    def __init__(self, system):
        self._system = system

    def open_app(self):
        self._screen = self._system.open_screen().get()

    def sees_splash(self):
        return self._screen.mImageView is not None

    def sees(self):
        """The text or icon of each label, button and field that Kivy has, and the place of its centre."""
        app = getattr(sys.modules.get("kivy.app"), "App", None)
        if not (app and app.get_running_app() and app.get_running_app().root):
            return []
        from kivy.clock import Clock

        seen = Future()
        Clock.schedule_once(lambda _: seen.set_result(_labels(app.get_running_app().root)))
        return seen.result(120)

    def copy(self, text):
        """In another app."""
        words = cast("java.lang.CharSequence", autoclass("java.lang.String")(text))
        clip = autoclass("android.content.ClipData").newPlainText(words, words)
        self._system.service("clipboard").setPrimaryClip(clip)

    def allow(self):
        """Returns the permissions that were asked for."""
        until(shadow(self._screen).getLastRequestedPermission)
        return self._system.answer_permissions(self._screen, grant=True)

    def open_scanner(self, picture):
        """Waits for the app to ask for its scanner, and saves what that draws."""
        camera = autoclass("android.hardware.Camera$CameraInfo")()
        camera.orientation = 90
        autoclass("org.robolectric.shadows.ShadowCamera").addCameraInfo(0, camera)

        def asked():
            request = shadow(self._screen).peekNextStartedActivityForResult()
            return request and request.intent.getComponent() and request.intent

        self._request = until(asked)
        self._scanner = self._system.launch(self._request).get()
        self._preview = cast(
            "com.journeyapps.barcodescanner.BarcodeView", self._view("zxing_barcode_surface")
        )
        self._system.give_surface(until(lambda: self._preview.getChildAt(0)))
        until(self._preview.isPreviewActive)
        until(self._preview.getPreviewFramingRect)
        on_main_thread(lambda: _draw(self._scanner.getWindow().getDecorView(), picture))
        return str(cast("android.widget.TextView", self._view("zxing_status_view")).getText())

    def show_to_camera(self, frames):
        """Shows those files of NV21 until the scanner has read one, and hands its result to the app."""
        camera = self._preview.getCameraInstance().getCameraManager().getCamera()
        files, file = autoclass("java.nio.file.Files"), autoclass("java.io.File")
        shown = [files.readAllBytes(file(frame).toPath()) for frame in frames]

        def is_read():
            data = random.choice(shown)  # The scanner skips frames while busy, so turns could fall in step.
            on_main_thread(lambda: shadow(camera).invokePreviewCallback(data))
            Android.settle()
            return self._scanner.isFinishing()

        until(is_read)
        result = shadow(self._scanner)
        on_main_thread(
            lambda: shadow(self._screen).receiveResult(
                self._request, result.getResultCode(), result.getResultIntent()
            )
        )

    def _view(self, name):
        return self._scanner.findViewById(
            self._scanner.getResources().getIdentifier(name, "id", self._system.package)
        )


def _labels(root):
    from shared.phone.ui import widgets

    def words(widget):
        if isinstance(widget, widgets.Field):
            return widget.input.text or widget.part.hint
        return widget.part.text or getattr(widget.part, "icon", "")

    found = []
    for widget in root.walk():
        if isinstance(widget, widgets.Field | widgets.Pill | widgets.Words) and widget.part:
            x, y = widget.to_window(*widget.center)
            found.append((words(widget), round(x), round(root.height - y)))
    return found


def _draw(view, path):
    bitmap = Bitmap.createBitmap(
        view.getWidth(), view.getHeight(), autoclass("android.graphics.Bitmap$Config").ARGB_8888
    )
    view.draw(autoclass("android.graphics.Canvas")(bitmap))
    out = autoclass("java.io.FileOutputStream")(path)
    bitmap.compress(autoclass("android.graphics.Bitmap$CompressFormat").PNG, 100, out)
    out.close()
