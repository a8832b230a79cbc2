"""The transport's background half: it hosts the group, serves clients, and syncs when it can."""

import logging
import threading
from contextlib import ExitStack, closing

from bundle_transport.app import download_server
from bundle_transport.online import Online
from bundle_transport.transport import Transport, node_of
from shared.errors import ContactError, RefusedError
from shared.phone import clock
from shared.phone.device import Background
from shared.phone.language.failures import ExplainedError, Failure
from shared.phone.radio.driver import Driver
from shared.phone.radio.hosting import Hosting
from shared.phone.radio.interface import News
from shared.phone.radio.schedule import IDLE_SECONDS
from shared.phone.running.service import Service
from shared.storage.home import role_at
from shared.storage.settings import Settings
from shared.text.address import Address

log = logging.getLogger("ddd")

_SHARING_SECONDS = 3600  # In case the screen was killed with that page open.


def run(device: Background, stop: threading.Event, listen: str | None = None) -> None:
    service = Service(device, stop)
    service.run(lambda: _Carrier(service, Transport(device.home)).run(listen))


class _Carrier:
    def __init__(self, service: Service, transport: Transport) -> None:
        self._service, self._device, self._node = service, service.device, node_of(transport)
        self._drivers: list[Driver[Hosting]] = []
        self._sharing = ExitStack()
        self._shared: object = None
        self._shared_until = 0.0

    def run(self, listen: str | None) -> None:
        service, node = self._service, self._node
        with ExitStack() as stack, self._sharing:
            stack.enter_context(self._device.awake())  # A client may come at any moment.
            self._address = stack.enter_context(node.listening(listen))
            machine = Hosting(self._node.advert(self._address.port))
            joined = self._membership()
            for radio in [] if node.shelf.is_refused() else self._device.radios():  # It would waste meetings.
                self._drivers.append(stack.enter_context(Driver(machine, radio, self._device.awake)))
            online = stack.enter_context(closing(Online(node.home, service.internet, IDLE_SECONDS)))
            stack.enter_context(service.beside(lambda: self._step(online)))
            while service.pause() and self._membership() == joined:  # Or else it starts again.
                for driver in self._drivers:
                    driver.check()
                node.shelf.space.limit = Settings.of(node.home).storage_limit
                hosts = [host for driver in self._drivers for host in driver.machine.hosts]
                service.tell(hosting=any(driver.machine.is_up for driver in self._drivers))
                self._share(hosts[0] if hosts else "")

    def _membership(self) -> object:
        home = self._node.home
        return role_at(home.path) and (home.facts().get("invite"), self._node.shelf.is_refused())

    def _share(self, host: str) -> None:
        choices = self._service.choices.read()
        wanted = (host, choices.share_code) if host and choices.share_code else None
        if wanted != self._shared:
            self._sharing.close()
            self._shared, url = wanted, ""
            if wanted:
                page = download_server.serving(self._service, Address(host, 0), choices.share_code)
                url = self._sharing.enter_context(page)
            self._service.tell(share_url=url)
            self._shared_until = clock.now() + _SHARING_SECONDS
        elif clock.now() > self._shared_until:
            self._sharing.close()
            self._service.tell(share_url="")

    def _step(self, online: Online) -> None:
        service = self._service
        try:
            if crossed := online.step(self._node.shelf, service.progress):
                service.tell(trouble="")
                for driver in self._drivers:
                    driver.post(News(self._node.advert(self._address.port), urgent=crossed.received > 0))
        except ContactError as error:
            log.info("%s", error)
        except RefusedError as error:
            service.fail(ExplainedError(Failure.SHUT_OUT, error))
        finally:
            service.tell(doing="")
