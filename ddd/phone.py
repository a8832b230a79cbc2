"""Hands the apps' screens and services to the client, which knows nothing of them."""

import threading

from shared.phone.device import Background, Foreground


def show(device: Foreground) -> None:
    from bundle_apps.mail import screens as mail
    from bundle_client.app import screens

    screens.run(device, [mail.entry])


def serve(device: Background, stop: threading.Event) -> None:
    from bundle_apps.mail import switch
    from bundle_client.app import service

    service.run(device, stop, [switch.obeying])
