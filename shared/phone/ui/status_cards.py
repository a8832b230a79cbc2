"""The cards in which pages of both apps tell of obstacles, transfers and failures, or ask a question."""

from shared.phone.device import Obstacle
from shared.phone.language import words
from shared.phone.language.failures import Failure
from shared.phone.language.words import _
from shared.phone.ui.parts import Action, Bar, Button, Card, Part, Row, Text
from shared.phone.ui.shell import Shell


def obstacle(shell: Shell, which: Obstacle) -> Card:
    allow = _("Allow")
    sentence, remedy = {
        Obstacle.NO_WIFI_DIRECT: (_("This phone cannot connect straight to other phones."), ""),
        Obstacle.NEARBY_PERMISSION: (_("DDD needs your permission to find phones nearby."), allow),
        Obstacle.LOCATION_PERMISSION: (
            _("To find phones nearby, Android wants the Location permission. DDD never uses your position."),
            allow,
        ),
        Obstacle.WIFI_OFF: (_("Wi-Fi is off. DDD needs it, even with no internet."), _("Turn on Wi-Fi")),
        Obstacle.LOCATION_OFF: (
            _("Location is off. Android needs it on to find phones nearby."),
            _("Turn on Location"),
        ),
        Obstacle.NOTIFICATIONS: (_("DDD cannot tell you what is happening: notifications are off."), allow),
        Obstacle.BATTERY_SAVER: (
            _("The phone may stop DDD while the screen is off."),
            _("Let it keep working"),
        ),
        Obstacle.CAMERA_PERMISSION: (_("DDD needs the camera to read the code."), allow),
    }[which]
    button = Button(remedy, lambda: shell.do(lambda: shell.device.mend(which)), "primary")
    return Card([Text(sentence), *[button] * bool(remedy)], "warning")


def first_obstacle(shell: Shell) -> list[Part]:
    """One at a time: the next appears once this is mended."""
    return [obstacle(shell, which) for which in shell.obstacles[:1]]


def progress(label: str, done: int, total: int) -> Card:
    amount = words.size_out_of(done, total)
    return Card([Text(label), Bar(done / total), Text(amount, "muted")] if total else [Text(label)])


def confirm_deleting(question: str, keep: Action, delete: Action) -> Card:
    buttons = Row([Button(_("Keep"), keep), Button(_("Delete"), delete, "primary")])
    return Card([Text(question), buttons], "warning")


def activity(shell: Shell) -> list[Part]:
    now = shell.activity
    labels = {"looking": _("Looking for a carrier…"), "connecting": _("Connecting…")}
    labels |= dict.fromkeys(("sending", "uploading"), _("Sending…"))
    labels |= dict.fromkeys(("receiving", "downloading"), _("Receiving…"))
    if now.doing in labels:
        return [progress(labels[now.doing], now.done, now.total)]
    if now.trouble in Failure.__members__ and now.trouble != Failure.DAMAGED.name:  # That has its own card.
        return [Card([Text(Failure[now.trouble].sentence())], "warning")]
    return []
