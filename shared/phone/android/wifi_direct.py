"""The `Radio` of a phone. Android answers every request later, on its main thread."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from shared.codec.advert import Advert, Network
from shared.phone.android.bridge import implement, implement_once, os_errors
from shared.phone.android.java import (
    ConfigBuilder,
    Context,
    HashMap,
    WifiP2pConfig,
    WifiP2pDnsSdServiceInfo,
    WifiP2pDnsSdServiceRequest,
    WifiP2pManager,
)
from shared.phone.radio.interface import (
    Advertise,
    Command,
    CreateGroup,
    Done,
    Event,
    Found,
    Group,
    JoinGroup,
    LeaveGroup,
    Post,
    Search,
    Tick,
)

if TYPE_CHECKING:
    from android.net.wifi.p2p import WifiP2pGroup, WifiP2pInfo

log = logging.getLogger("ddd")

BROADCASTS = WifiP2pManager.WIFI_P2P_STATE_CHANGED_ACTION, WifiP2pManager.WIFI_P2P_CONNECTION_CHANGED_ACTION

_SERVICE = "_ddd._tcp"
_REASONS = {
    WifiP2pManager.ERROR: "ERROR",
    WifiP2pManager.P2P_UNSUPPORTED: "P2P_UNSUPPORTED",
    WifiP2pManager.BUSY: "BUSY",
    WifiP2pManager.NO_SERVICE_REQUESTS: "NO_SERVICE_REQUESTS",
}


@dataclass(frozen=True, slots=True)
class _Request:
    send: Callable[[Any], None]  # Takes the listener for the answer.
    may_fail: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class _Job:
    command: Command


class WifiDirect:
    """Call `changed` at each of the `BROADCASTS`. It calls `stay_awake` when a group is about to form."""

    def __init__(self, context: Context, usable: Callable[[], bool], stay_awake: Callable[[], None]) -> None:
        self._context = context
        self._usable = usable
        self._stay_awake = stay_awake
        self._manager = cast(WifiP2pManager, context.getSystemService(Context.WIFI_P2P_SERVICE))
        self._on_lost = implement(
            "android.net.wifi.p2p.WifiP2pManager$ChannelListener", onChannelDisconnected=self._lost
        )
        self._on_record = implement(
            "android.net.wifi.p2p.WifiP2pManager$DnsSdTxtRecordListener",
            onDnsSdTxtRecordAvailable=self._found,
        )
        self._on_service = implement(
            "android.net.wifi.p2p.WifiP2pManager$DnsSdServiceResponseListener",
            onDnsSdServiceAvailable=lambda _name, _kind, _device: None,
        )
        self._lock = threading.RLock()
        self._sink: Post | None = None
        self._channel: WifiP2pManager.Channel | None = None
        self._jobs: set[_Job] = set()
        self._was_usable = True

    def open(self, post: Post) -> None:
        self._sink = post
        self._report_group()

    def usable(self) -> bool:
        # Wi-Fi Direct's own state says nothing: Android leaves it off until the first request.
        was, self._was_usable = self._was_usable, self._usable()
        if self._was_usable and not was:
            self._report_group()  # Without the permission, Android hid it.
        return self._was_usable

    def perform(self, command: Command) -> None:
        job = _Job(command)
        with self._lock:
            self._jobs.add(job)
        self._attempt(job, lambda: self._start(job))

    def close(self) -> None:
        with self._lock:
            channel, self._sink, self._channel = self._channel, None, None
            self._jobs.clear()
        if channel is not None:
            with suppress(OSError), os_errors():
                channel.close()

    def changed(self) -> None:
        """From any thread."""
        if self._sink:
            self._post(Tick())
            self._report_group()

    def _start(self, job: _Job) -> None:
        manager, channel = self._manager, self._connected()
        forget_advert = _Request(lambda then: manager.clearLocalServices(channel, then), may_fail=True)
        match job.command:
            case CreateGroup(network):
                self._stay_awake()
                self._run(job, [_Request(lambda then: manager.createGroup(channel, _config(network), then))])
            case Advertise(advert):
                service = _service(advert)
                add = _Request(lambda then: manager.addLocalService(channel, service, then))
                self._run(job, [forget_advert, add])
            case Search():
                # A query is put to each peer only once, so a new search needs a new query. One that names
                # the service's type would bring no TXT record.
                query = WifiP2pDnsSdServiceRequest.newInstance()
                requests = [
                    _Request(lambda then: manager.clearServiceRequests(channel, then), may_fail=True),
                    _Request(lambda then: manager.addServiceRequest(channel, query, then)),
                    _Request(lambda then: manager.discoverServices(channel, then)),
                ]
                self._run(job, requests)
            case JoinGroup(advert):
                self._stay_awake()
                config = _config(advert.network)
                self._run(job, [_Request(lambda then: manager.connect(channel, config, then))])
            case LeaveGroup():
                stop_joining = _Request(lambda then: manager.cancelConnect(channel, then), may_fail=True)

                def leave(group: "WifiP2pGroup | None") -> None:
                    # With no group, Android says BUSY. One may have formed since we asked, so try anyway.
                    remove = _Request(lambda then: manager.removeGroup(channel, then), may_fail=group is None)
                    self._run(job, [forget_advert, stop_joining, remove])

                self._ask_for_group(leave)
            case _:
                self._finish(job, "not a command for a radio")

    def _run(self, job: _Job, requests: Sequence[_Request]) -> None:
        """Each after the answer to the one before."""
        if not requests:
            self._finish(job, None)
            return

        def failed(reason: int) -> None:
            if requests[0].may_fail:
                self._run(job, requests[1:])
            else:
                self._finish(job, _REASONS.get(reason, f"reason {reason}"))

        listener = implement_once(
            "android.net.wifi.p2p.WifiP2pManager$ActionListener",
            onSuccess=lambda: self._run(job, requests[1:]),
            onFailure=failed,
        )
        self._attempt(job, lambda: requests[0].send(listener))

    def _attempt(self, job: _Job, action: Callable[[], None]) -> None:
        try:
            with os_errors():
                if job in self._jobs:
                    action()
        except OSError as error:  # Such as a SecurityException, when a permission has been taken back.
            self._finish(job, error.strerror or str(error))

    def _finish(self, job: _Job, failure: str | None) -> None:
        with self._lock:
            if job not in self._jobs:
                return
            self._jobs.remove(job)
        self._post(Done(job.command, failure))

    def _connected(self) -> "WifiP2pManager.Channel":
        with self._lock:
            if self._channel is None:
                if self._manager is None or self._sink is None:
                    raise OSError("P2P_UNSUPPORTED" if self._sink else "the radio is closed")
                channel = self._manager.initialize(
                    self._context, self._context.getMainLooper(), self._on_lost
                )
                if channel is None:
                    raise OSError("no channel")
                self._manager.setDnsSdResponseListeners(channel, self._on_service, self._on_record)
                self._channel = channel
            return self._channel

    def _lost(self) -> None:
        """The advert and the search went with the channel. The next request opens another."""
        with self._lock:
            self._channel, jobs = None, list(self._jobs)
        for job in jobs:
            self._finish(job, "the channel was lost")
        self._post(Group())

    def _ask_for_group(self, take: "Callable[[WifiP2pGroup | None], None]") -> None:
        listener = implement_once(
            "android.net.wifi.p2p.WifiP2pManager$GroupInfoListener", onGroupInfoAvailable=take
        )
        self._manager.requestGroupInfo(self._connected(), listener)

    def _report_group(self) -> None:
        def with_group(group: "WifiP2pGroup | None") -> None:
            if group is None:
                self._post(Group())
                return
            name = group.getNetworkName()
            listener = implement_once(
                "android.net.wifi.p2p.WifiP2pManager$ConnectionInfoListener",
                onConnectionInfoAvailable=lambda link: self._post(_group(name, link)),
            )
            self._manager.requestConnectionInfo(self._connected(), listener)

        try:
            with os_errors():
                self._connected()
                self._ask_for_group(with_group)
        except OSError as error:
            log.info("cannot ask Wi-Fi Direct for its group: %s", error)
            self._post(Group())

    def _found(self, domain: str, record: Any, _device: object) -> None:
        if f".{_SERVICE}." in domain:
            text = {key: record[key] for key in record}
            text["seen"] = text.get("seen", "") + "=="  # Android's parser drops base64's padding.
            if advert := Advert.parse(text):
                self._post(Found(advert))

    def _post(self, event: Event) -> None:
        if sink := self._sink:
            sink(event)


def _config(network: Network) -> WifiP2pConfig:
    builder = ConfigBuilder().setNetworkName(network.name).setPassphrase(network.passphrase)
    return builder.setGroupOperatingBand(WifiP2pConfig.GROUP_OWNER_BAND_2GHZ).build()


def _service(advert: Advert) -> WifiP2pDnsSdServiceInfo:
    record: HashMap[Any, Any] = HashMap()
    for key, value in advert.text().items():
        if value:  # Android's parser throws away a whole record for one empty value.
            record.put(key, value)
    return WifiP2pDnsSdServiceInfo.newInstance("ddd", _SERVICE, record)


def _group(name: str, link: "WifiP2pInfo | None") -> Group:
    if link is None or not link.groupFormed or link.groupOwnerAddress is None:
        return Group()  # Still forming. Another broadcast will follow.
    return Group(name, (link.groupOwnerAddress.getHostAddress(),), bool(link.isGroupOwner))
