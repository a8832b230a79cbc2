"""`WifiDirect`, through Android's own manager and channel."""

import gc
from contextlib import nullcontext

import pytest

from inside.java import Android, on_main_thread, shadow, until
from inside.setting import SETTING
from shared.codec.advert import Advert
from shared.crypto.ids import id_of
from shared.phone.android import permissions
from shared.phone.android.java import Version
from shared.phone.radio.driver import Driver
from shared.phone.radio.hosting import Hosting, Phase
from shared.phone.radio.interface import (
    Advertise,
    CreateGroup,
    Done,
    Found,
    Group,
    JoinGroup,
    LeaveGroup,
    Search,
)

ADVERT = Advert(id_of("transport", b"t"), id_of("server", b"s"), 7734, bytes(range(74)))
PERMISSION = permissions.for_radio(Version.SDK_INT)


@pytest.fixture
def daemon(system):
    return system.radio


@pytest.fixture
def radio(system, background):
    system.grant(PERMISSION)
    (made,) = background("transport").radios()
    yield made
    made.close()


@pytest.fixture
def events(radio):
    posted = []
    radio.open(posted.append)
    Android.settle()
    assert posted == [Group()]
    return posted


@pytest.fixture
def do(radio, events):
    """Gives the events that follow a command."""

    def start(command):
        radio.perform(command)
        gc.collect()  # Listeners must outlive this. No answer can come while the main thread is here.

    def perform(command):
        events.clear()
        on_main_thread(lambda: start(command))
        Android.settle()
        return events

    return perform


def outcomes(events):
    return [event for event in events if isinstance(event, Done)]


@pytest.mark.parametrize("command", [CreateGroup(ADVERT.network), JoinGroup(ADVERT)])
def test_group_is_made_or_joined_by_name_and_passphrase_on_2_4_ghz(do, daemon, tmp_path, command):
    network, is_ours = ADVERT.network, isinstance(command, CreateGroup)
    if not is_ours:
        (tmp_path / "air" / network.name).write_text(network.passphrase)
    events = do(command)
    assert outcomes(events) == [Done(command)]
    assert [(c.networkName, c.passphrase, c.groupOwnerBand) for c in daemon.configs] == [
        (network.name, network.passphrase, 1)
    ]
    assert events[-1] == Group(network.name, (SETTING.owner,), is_ours)


@pytest.mark.parametrize("sighting", [b"", bytes(72), bytes(73), bytes(range(74))], ids=len)
def test_advert_survives_androids_own_encoder_and_parser(do, sighting):
    advert = Advert(ADVERT.transport, ADVERT.server, 7734, sighting)
    assert do(Advertise(advert)) == [Done(Advertise(advert))]
    assert do(Search()) == [Found(advert), Done(Search())]


def test_search_starts_afresh_and_stops_at_the_first_refusal(do, daemon):
    daemon.beBusyFor("ADD_SERVICE_REQUEST")
    daemon.heard.clear()
    assert do(Search()) == [Done(Search(), "BUSY")]
    assert list(daemon.heard) == ["CLEAR_SERVICE_REQUESTS", "ADD_SERVICE_REQUEST"]


def test_leaving_succeeds_with_a_group_or_without(do, daemon):
    daemon.ownGroup("DIRECT-xy-other")
    for _ in range(2):
        assert outcomes(do(LeaveGroup())) == [Done(LeaveGroup())]
        assert daemon.group() is None


def test_permission_taken_back_halfway_is_a_failure(do, daemon):
    daemon.forbid("DISCOVER_SERVICES")
    assert do(Search()) == [Done(Search(), "SecurityException: no")]


def test_lost_channel_fails_what_waits_once_and_is_opened_again(do, events, daemon):
    do(Advertise(ADVERT))
    daemon.ignore("CLEAR_SERVICE_REQUESTS")
    assert do(Search()) == []
    daemon.dropChannel()
    Android.settle()
    assert events == [Done(Search(), "the channel was lost"), Group()]
    assert do(Search()) == [Found(ADVERT), Done(Search())]


def test_radio_is_unusable_without_wifi_or_its_permission(radio, events, system):
    assert radio.usable()
    system.switch_wifi(False)
    assert not radio.usable()
    system.switch_wifi(True)
    assert radio.usable()
    shadow(system.app).denyPermissions(PERMISSION)
    assert not radio.usable()


def test_real_machine_on_its_own_thread_replaces_a_stale_group(radio, daemon):
    daemon.ownGroup("DIRECT-dd-before")
    with Driver(Hosting(ADVERT), radio, nullcontext) as driver:
        until(lambda: driver.machine.phase is Phase.HOSTING)
        assert driver.machine.hosts == (SETTING.owner,)
    assert daemon.group() == ADVERT.network.name
