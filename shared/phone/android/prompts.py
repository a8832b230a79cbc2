"""Putting a question to the user through another activity. Answers come on Android's main thread."""

import itertools
from collections.abc import Callable, Sequence
from enum import Enum, auto

from shared.phone.android.bridge import implement, os_errors, strings
from shared.phone.android.java import Activity, Intent, PackageManager, PythonActivity


class Answer(Enum):
    GRANTED = auto()
    REFUSED = auto()
    NOT_ASKED = auto()  # The user once refused for good, so Android showed nothing.


class Prompts:
    """Make it on the main thread."""

    def __init__(self, activity: PythonActivity) -> None:
        self._activity = activity
        self._codes = itertools.count(100)
        self._results: dict[int, Callable[[Intent], None]] = {}
        self._grants: dict[int, Callable[[], None]] = {}
        activity.registerActivityResultListener(
            implement("org.kivy.android.PythonActivity$ActivityResultListener", onActivityResult=self._result)
        )
        activity.addPermissionsCallback(
            implement(
                "org.kivy.android.PythonActivity$PermissionsCallback", onRequestPermissionsResult=self._grant
            )
        )

    def for_result(self, intent: Intent, take: Callable[[Intent], None]) -> None:
        """No callback if the user goes back."""
        code = next(self._codes)
        self._results[code] = take
        with os_errors():
            self._activity.startActivityForResult(intent, code)

    def for_permissions(self, permissions: Sequence[str], take: Callable[[Answer], None]) -> None:
        # Android gives a rationale only between a first refusal and a final one. With none before and
        # none after, there was no prompt.
        had_rationale = self._has_rationale(permissions)

        def answered() -> None:
            if all(
                self._activity.checkSelfPermission(p) == PackageManager.PERMISSION_GRANTED
                for p in permissions
            ):
                take(Answer.GRANTED)
            else:
                take(
                    Answer.REFUSED if had_rationale or self._has_rationale(permissions) else Answer.NOT_ASKED
                )

        code = next(self._codes)
        self._grants[code] = answered
        with os_errors():
            self._activity.requestPermissions(strings(*permissions), code)

    def _has_rationale(self, permissions: Sequence[str]) -> bool:
        return any(self._activity.shouldShowRequestPermissionRationale(p) for p in permissions)

    def _result(self, code: int, outcome: int, result: Intent | None) -> None:
        take = self._results.pop(code, None)
        if take and outcome == Activity.RESULT_OK and result is not None:
            take(result)

    def _grant(self, code: int, permissions: Sequence[str] | None, _outcomes: object) -> None:
        answered = self._grants.pop(code, None)
        if answered and permissions:  # None are named if the prompt was interrupted.
            answered()
