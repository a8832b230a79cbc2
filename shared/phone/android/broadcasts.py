"""Hearing Android's broadcasts."""

from collections.abc import Callable

from shared.phone.android.bridge import implement
from shared.phone.android.java import Context, GenericBroadcastReceiver, IntentFilter, Version


class Receiver:
    """Calls back on Android's main thread. Make it on Python's."""

    def __init__(self, context: Context, heard: Callable[[], None]) -> None:
        self._context = context
        callback = implement(
            "org.kivy.android.GenericBroadcastReceiverCallback", onReceive=lambda _context, _intent: heard()
        )
        self._receiver = GenericBroadcastReceiver(callback)

    def listen(self, *actions: str, scheme: str | None = None) -> None:
        wanted = IntentFilter()
        for action in actions:
            wanted.addAction(action)
        if scheme:
            wanted.addDataScheme(scheme)
        flags = Context.RECEIVER_NOT_EXPORTED if Version.SDK_INT >= 33 else 0
        self._context.registerReceiver(self._receiver, wanted, flags)
