import gc
import threading
import time
from contextlib import nullcontext

import jnius
import pytest
from jnius import autoclass

from shared.advert import Advert
from shared.ids import id_of
from shared.phone.android import permissions
from shared.phone.android.java import WifiP2pManager
from shared.phone.driver import Driver
from shared.phone.hosting import Hosting, Phase
from shared.phone.radio import Advertise, CreateGroup, Done, Found, Group, JoinGroup, LeaveGroup, Search
from tests.android.jvm.phone import LEVEL, Fake, call, fake, thrown

ADVERT = Advert(id_of("transport", b"t"), id_of("server", b"s"), 7734, bytes(range(74)))
OWNER = "127.0.0.1"


class Chip:
    """Wi-Fi Direct, as far as Android shows it: each answer comes later."""

    def __init__(self, phone):
        self.phone, self.group, self.owned, self.configs, self.events = phone, None, False, [], []
        agree = self._agree
        phone.p2p.answers.update(
            initialize=fake("android.net.wifi.p2p.WifiP2pManager$Channel").java,
            createGroup=lambda _, config, then: self._form(config, then, owned=True),
            connect=lambda _, config, then: self._form(config, then, owned=False),
            removeGroup=self._remove,
            cancelConnect=lambda _, then: phone.later(then, "onFailure", WifiP2pManager.BUSY),
            requestGroupInfo=lambda _, then: phone.later(then, "onGroupInfoAvailable", self._described()),
            requestConnectionInfo=lambda _, then: phone.later(
                then, "onConnectionInfoAvailable", self._link()
            ),
            clearLocalServices=agree,
            addLocalService=agree,
            clearServiceRequests=agree,
            addServiceRequest=agree,
            discoverServices=agree,
        )
        phone.granted.add(permissions.for_radio(LEVEL))
        (self.radio,) = phone.background("transport").radios()

    def do(self, command):
        self.events.clear()
        self.radio.perform(command)
        gc.collect()  # Listeners must outlive this.
        self.phone.settle()
        return self.events

    def changed(self):
        self.phone.broadcast(WifiP2pManager.WIFI_P2P_CONNECTION_CHANGED_ACTION)
        self.phone.settle()

    def _agree(self, *arguments):
        self.phone.later(arguments[-1], "onSuccess")

    def _form(self, config, then, *, owned):
        if self.group:
            return self.phone.later(then, "onFailure", WifiP2pManager.BUSY)
        self.configs.append((config.networkName, config.passphrase, config.groupOwnerBand))
        self.group, self.owned = config.networkName, owned
        return self._agree(then)

    def _remove(self, _, then):
        self.phone.later(then, *(["onSuccess"] if self.group else ["onFailure", WifiP2pManager.BUSY]))
        self.group = None

    def _described(self):
        group = autoclass("android.net.wifi.p2p.WifiP2pGroup")()
        group.setNetworkName(self.group)
        return self.group and group

    def _link(self):
        kind, owner = "android.net.wifi.p2p.WifiP2pInfo", autoclass("java.net.InetAddress").getByName(OWNER)
        link = autoclass(kind)()
        Fake.set(kind, link, "groupFormed", self.group is not None)
        Fake.set(kind, link, "isGroupOwner", self.owned)
        Fake.set(kind, link, "groupOwnerAddress", owner)
        return link


@pytest.fixture
def chip(phone):
    made = Chip(phone)
    made.radio.open(made.events.append)
    phone.settle()
    assert made.events == [Group()]
    return made


@pytest.mark.parametrize("command", [CreateGroup(ADVERT.network), JoinGroup(ADVERT)])
def test_group_is_made_or_joined_by_name_and_passphrase_on_2_4_ghz(chip, command):
    assert chip.do(command) == [Done(command)]
    assert chip.configs == [(ADVERT.network.name, ADVERT.network.passphrase, 1)]
    chip.changed()
    assert chip.events[-1] == Group(ADVERT.network.name, (OWNER,), isinstance(command, CreateGroup))


@pytest.mark.parametrize("sighting", [b"", bytes(72), bytes(73), bytes(range(74))])
def test_advert_survives_androids_own_encoder_and_parser(chip, phone, sighting):
    advert = Advert(ADVERT.transport, ADVERT.server, 7734, sighting)
    assert chip.do(Advertise(advert)) == [Done(Advertise(advert))]
    assert chip.do(Search()) == [Done(Search())]
    service, listener = (
        phone.p2p.called("addLocalService")[0][1],
        phone.p2p.called("setDnsSdResponseListeners")[0][2],
    )
    autoclass("standins.Air").carry(service, listener)
    assert chip.events[1:] == [Found(advert)]


def test_search_starts_afresh_and_stops_at_the_first_refusal(chip, phone):
    phone.p2p.answers["addServiceRequest"] = lambda *a: phone.later(a[-1], "onFailure", WifiP2pManager.BUSY)
    phone.p2p.calls.clear()
    assert chip.do(Search()) == [Done(Search(), "BUSY")]
    assert [name for name, _ in phone.p2p.calls] == ["clearServiceRequests", "addServiceRequest"]


def test_leaving_succeeds_with_a_group_or_without(chip):
    chip.group = "DIRECT-xy-other"
    for _ in range(2):
        assert chip.do(LeaveGroup()) == [Done(LeaveGroup())]
        assert chip.group is None


def test_permission_taken_back_halfway_is_a_failure(chip, phone):
    phone.p2p.answers["discoverServices"] = thrown("java.lang.SecurityException")
    assert chip.do(Search()) == [Done(Search(), "SecurityException: no")]


def test_lost_channel_fails_what_waits_once_and_is_opened_again(chip, phone):
    chip.events.clear()
    chip.radio.perform(Search())
    call(phone.p2p.called("initialize")[0][2], "onChannelDisconnected")
    phone.settle()
    assert chip.events == [Done(Search(), "the channel was lost"), Group()]
    assert chip.do(Search()) == [Done(Search())]
    assert len(phone.p2p.called("setDnsSdResponseListeners")) == 2


def test_radio_is_unusable_without_wifi_or_its_permission(chip, phone):
    assert chip.radio.usable()
    phone.wifi.answers["isWifiEnabled"] = False
    assert not chip.radio.usable()
    phone.wifi.answers["isWifiEnabled"] = True
    phone.granted.clear()
    assert not chip.radio.usable()


def test_real_machine_on_its_own_thread_replaces_a_stale_group(phone, monkeypatch):
    run = threading.Thread.run
    monkeypatch.setattr(threading.Thread, "run", lambda self: (run(self), jnius.detach()))  # As on a phone.
    chip = Chip(phone)
    chip.group, chip.owned = "DIRECT-dd-before", True
    with Driver(Hosting(ADVERT), chip.radio, nullcontext) as driver:
        deadline = time.monotonic() + 20
        while driver.machine.phase is not Phase.HOSTING and time.monotonic() < deadline:
            time.sleep(0.05)
            chip.changed()
        assert (driver.machine.phase, driver.machine.hosts) == (Phase.HOSTING, (OWNER,))
    assert chip.group == ADVERT.network.name
