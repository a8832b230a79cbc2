"""Hands the apps' screens and services to the client, which knows nothing of them."""

import threading
from functools import partial

from shared.phone.device import Background, Foreground
from shared.phone.language import words
from shared.phone.running.state_files import Choices, StateFile


def show(device: Foreground) -> None:
    from bundle_apps.mail.screens import entry as mail
    from bundle_apps.topics.screens import entry as topics
    from bundle_client.app import screens

    screens.ClientShell(device, [topics.entry, mail.entry]).open()


def serve(device: Background, stop: threading.Event) -> None:
    from bundle_apps.mail.client import service as mail
    from bundle_apps.topics.client import service as topics
    from bundle_client.app import service

    def tell(count: int) -> None:
        StateFile(device.home, Choices).read().apply_language(device)
        title = words.ngettext("{n} new message", "{n} new messages", count)
        device.notify(title, words._("Open People to read them."))

    service.run(device, stop, [mail.running, partial(topics.running, awake=device.awake, tell=tell)])
