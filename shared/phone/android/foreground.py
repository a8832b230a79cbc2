"""Android, for the screen's process."""

import errno
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from shared.phone.android import content, downloads, intents, permissions
from shared.phone.android.bridge import implement, os_errors, with_text
from shared.phone.android.device import AndroidDevice
from shared.phone.android.java import (
    Configuration,
    Intent,
    LastingService,
    Panel,
    PythonActivity,
    Scan,
    Settings,
    Uri,
)
from shared.phone.android.prompts import Answer, Prompts
from shared.phone.device import Obstacle, Shared

SCANNER = "com.journeyapps.barcodescanner.CaptureActivity"


class AndroidForeground(AndroidDevice):
    is_phone = True

    def __init__(self, role: str) -> None:
        self._activity = PythonActivity.mActivity
        super().__init__(role, self._activity.getApplicationContext())
        self.licences: Path | None = self._files / "app/licences"
        self._resolver = self._context.getContentResolver()
        self._prompts = Prompts(self._activity)
        self._take_shared: Callable[[Shared], None] | None = None
        self._activity.registerNewIntentListener(
            implement("org.kivy.android.PythonActivity$NewIntentListener", onNewIntent=self._handed)
        )

    def is_dark(self) -> bool:
        mode = self._activity.getResources().getConfiguration().uiMode
        return mode & Configuration.UI_MODE_NIGHT_MASK == Configuration.UI_MODE_NIGHT_YES

    def mend(self, obstacle: Obstacle) -> None:
        def answered(answer: Answer) -> None:
            if answer is Answer.NOT_ASKED:
                self._open_settings(obstacle)
            elif answer is Answer.GRANTED and permissions.to_ask(obstacle, self._level, self._granted):
                self.mend(obstacle)

        if missing := permissions.to_ask(obstacle, self._level, self._granted):
            self._prompts.for_permissions(missing, answered)
        else:
            self._open_settings(obstacle)

    def start_service(self, title: str, text: str) -> None:
        with os_errors():
            LastingService.begin(self._context, title, text)

    def stop_service(self) -> None:
        with os_errors():
            LastingService.end(self._context)

    def on_shared(self, take: Callable[[Shared], None]) -> None:
        self._take_shared = take
        with suppress(OSError):  # Another app's malformed intent must not keep this one from starting.
            self._handed(self._activity.getIntent())

    def scan(self, prompt: str, take: Callable[[str | Obstacle], None]) -> None:
        def answered(answer: Answer) -> None:
            if answer is not Answer.GRANTED:
                take(Obstacle.CAMERA_PERMISSION)
                return
            intent = Intent(Scan.ACTION).setClassName(self._package, SCANNER)
            with_text(intent, Scan.FORMATS, "QR_CODE")
            with_text(intent, Scan.PROMPT_MESSAGE, prompt)
            intent.putExtra(Scan.BEEP_ENABLED, False).putExtra(Scan.ORIENTATION_LOCKED, False)
            self._prompts.for_result(intent, lambda result: take(result.getStringExtra(Scan.RESULT) or ""))

        if missing := permissions.to_ask(Obstacle.CAMERA_PERMISSION, self._level, self._granted):
            self._prompts.for_permissions(missing, answered)
        else:
            answered(Answer.GRANTED)

    def pick_files(self, take: Callable[[Sequence[str]], None]) -> None:
        intent = Intent(Intent.ACTION_OPEN_DOCUMENT).addCategory(Intent.CATEGORY_OPENABLE).setType("*/*")
        intent.putExtra(Intent.EXTRA_ALLOW_MULTIPLE, True)
        self._prompts.for_result(intent, lambda result: take(intents.picked(result, self._package)))

    def pick_folder(self, take: Callable[[str], None]) -> None:
        def keep(result: Intent) -> None:
            for document in intents.picked(result, self._package)[:1]:
                rights = Intent.FLAG_GRANT_READ_URI_PERMISSION | Intent.FLAG_GRANT_WRITE_URI_PERMISSION
                self._resolver.takePersistableUriPermission(Uri.parse(document), rights)
                take(document)

        self._prompts.for_result(Intent(Intent.ACTION_OPEN_DOCUMENT_TREE), keep)

    def open_document(self, document: str) -> tuple[BinaryIO, str]:
        if not intents.is_anothers(document, self._package):
            raise PermissionError(errno.EACCES, "not a document of another app", document)
        uri, name = Uri.parse(document), ""
        with suppress(OSError):  # Not every provider answers a query.
            name = content.name_of(self._resolver, uri)
        return content.reader(self._resolver, uri), name or uri.getLastPathSegment() or "file"

    def download(self, name: str, chunks: Iterable[bytes]) -> str:
        return downloads.save(self._resolver, name, chunks)

    def view(self, document: str) -> bool:
        uri = Uri.parse(document)
        with os_errors():
            kind = self._resolver.getType(uri) or content.UNKNOWN_TYPE
        intent = Intent(Intent.ACTION_VIEW).setDataAndType(uri, kind)
        return self._show(intent.addFlags(Intent.FLAG_GRANT_READ_URI_PERMISSION))

    def hide(self) -> None:
        self._activity.moveTaskToBack(True)

    def _handed(self, intent: Intent | None) -> None:
        if self._take_shared and intent is not None:
            with os_errors():
                shared = intents.shared_by(intent, self._package)
            if shared:
                self._take_shared(shared)

    def _open_settings(self, obstacle: Obstacle) -> None:
        this_app = Uri.parse(f"package:{self._package}")
        details = Intent(Settings.ACTION_APPLICATION_DETAILS_SETTINGS, this_app)
        match obstacle:
            case Obstacle.WIFI_OFF | Obstacle.NO_WIFI_DIRECT:
                page = Intent(Panel.ACTION_WIFI)
            case Obstacle.LOCATION_OFF:
                page = Intent(Settings.ACTION_LOCATION_SOURCE_SETTINGS)
            case Obstacle.NOTIFICATIONS:
                page = Intent(Settings.ACTION_APP_NOTIFICATION_SETTINGS)
                with_text(page, Settings.EXTRA_APP_PACKAGE, self._package)
            case Obstacle.BATTERY_SAVER:
                page = Intent(Settings.ACTION_REQUEST_IGNORE_BATTERY_OPTIMIZATIONS, this_app)
            case _:
                page = details
        if not self._show(page):  # Some makers leave a page out.
            self._show(details)

    def _show(self, intent: Intent) -> bool:
        try:
            with os_errors():
                self._activity.startActivity(intent)
        except OSError:
            return False
        return True
