"""The decisions about Wi-Fi Direct, with no radio and no clock."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shared.codec import sighting
from shared.codec.advert import PORT, Advert
from shared.crypto import ids, tls
from shared.phone.radio import hosting, seeking
from shared.phone.radio.hosting import Hosting
from shared.phone.radio.interface import (
    Advertise,
    Asked,
    CreateGroup,
    Done,
    Exchange,
    Found,
    Group,
    JoinGroup,
    LeaveGroup,
    News,
    Search,
    Tick,
    Usable,
)
from shared.phone.radio.schedule import IDLE_SECONDS, Schedule
from shared.phone.radio.seeking import Seeking
from shared.text.address import Address

KEY, SERVER, OWNER = tls.Identity.generate(), ids.id_of("server", b""), ("192.168.49.1",)


def advert(name, seen=None, key=KEY):
    transport = ids.id_of("transport", name)
    return Advert(transport, SERVER, PORT, b"" if seen is None else sighting.sign(key, transport, seen))


BUS, VAN = advert(b"bus", 1000), advert(b"van", 2000)
EXCHANGE = Exchange((Address(OWNER[0], PORT),))


def group_of(transport, owned=False):
    return Group(transport.network.name, OWNER, owned)


class Phone:
    def __init__(self, machine):
        self.machine, self.now = machine, 0

    def hears(self, *events):
        """Returns the commands that follow."""
        commands = []
        for event in events:
            self.machine, more = self.machine.step(event, self.now)
            commands += more
        return commands

    def waits(self):
        """Until the next deadline. Returns how long that was, and the commands."""
        seconds, self.now = self.machine.deadline - self.now, self.machine.deadline
        return seconds, self.hears(Tick())


@pytest.fixture
def host():
    phone = Phone(Hosting(BUS))
    assert phone.hears(Usable(True), Done(LeaveGroup(), "no group")) == [
        LeaveGroup(),
        CreateGroup(BUS.network),
    ]
    return phone


@pytest.fixture
def seeker():
    phone = Phone(Seeking(SERVER, tls.pin_of(KEY.public_key)))
    assert phone.hears(Group(), Usable(True), Done(Search())) == [Search()]
    return phone


def test_busy_radio_is_retried_with_back_off_clearing_any_stale_group_first(host):
    rests = []
    for _ in range(8):
        assert host.hears(Done(CreateGroup(BUS.network), "BUSY")) == []
        rests.append(host.waits())
        assert host.hears(Done(LeaveGroup())) == [CreateGroup(BUS.network)]
    assert rests == [(seconds, [LeaveGroup()]) for seconds in (1, 2, 4, 8, 16, 32, 60, 60)]


def test_stale_group_is_not_taken_for_the_new_one(host):
    assert host.hears(group_of(VAN, owned=True), Group()) == []
    assert host.hears(group_of(BUS, owned=True)) == [Advertise(BUS)]


def test_request_that_android_never_answers_is_made_again(host):
    assert [host.waits()[1] for _ in range(3)] == [[], [LeaveGroup()], [CreateGroup(BUS.network)]]


@pytest.mark.parametrize("loss", [[Group()], [Usable(False), Group(), Usable(True)]])
def test_group_is_made_again_after_it_is_lost_or_wifi_is_toggled(host, loss):
    host.hears(group_of(BUS, owned=True), Done(Advertise(BUS)))
    assert (host.hears(*loss) or host.waits()[1], host.machine.is_up) == ([LeaveGroup()], False)


def test_failed_advert_is_repeated_without_dropping_the_clients(host):
    host.hears(group_of(BUS, owned=True), Done(Advertise(BUS), "BUSY"))
    assert (host.waits(), host.machine.is_up) == ((1, [Advertise(BUS)]), True)


def test_new_sighting_is_advertised_at_once_only_with_bundles_behind_it(host):
    newer, newest = advert(b"bus", 3000), advert(b"bus", 4000)
    host.hears(group_of(BUS, owned=True), Done(Advertise(BUS)))
    assert host.hears(News(newer, urgent=False)) == []
    assert host.waits() == (hosting.REFRESH_SECONDS, [Advertise(newer)])
    assert host.hears(News(newest, urgent=True)) == [Advertise(newest)]


def visit(seeker, transport, failure=None):
    assert seeker.hears(Done(JoinGroup(transport)), group_of(transport)) == [EXCHANGE]
    assert seeker.hears(Done(EXCHANGE, failure)) == [LeaveGroup()]
    return seeker.hears(Done(LeaveGroup()))


def test_carriers_are_visited_freshest_first_and_then_left_alone(seeker):
    liar = advert(b"liar", 9000, tls.Identity.generate())
    thief = replace(advert(b"thief"), sighting=VAN.sighting)
    foreign = replace(advert(b"foreign", 9000), server=ids.id_of("server", b"other"))
    seeker.hears(*map(Found, (liar, BUS, foreign, VAN, thief)))
    assert [n.sighted_at for n in seeker.machine.nearby(0)] == [2000, 1000, None, None]
    assert seeker.waits() == (1, [JoinGroup(VAN)])
    assert [visit(seeker, each) for each in (VAN, BUS, liar, thief)] == [
        *([JoinGroup(each)] for each in (BUS, liar, thief)),
        [Search()],
    ]
    seeker.hears(Found(VAN))
    assert seeker.waits() == (seeking.SEARCH_SECONDS, [Search()])


@pytest.mark.parametrize("news", [Asked(), Found(advert(b"bus", 1001))])
def test_carrier_is_visited_again_when_either_side_has_news(seeker, news):
    seeker.hears(Found(BUS))
    seeker.waits()
    visit(seeker, BUS)
    assert (seeker.hears(news) or seeker.waits()[1]) == [JoinGroup(getattr(news, "advert", BUS))]


def test_message_written_during_an_exchange_gets_another(seeker):
    seeker.hears(Found(BUS))
    seeker.waits()
    assert seeker.hears(Asked()) == []
    assert visit(seeker, BUS) == [JoinGroup(BUS)]


def test_carrier_that_drives_away_is_retried_less_and_less_and_then_forgotten(seeker):
    seeker.hears(Found(BUS))
    seeker.waits()
    assert seeker.hears(group_of(BUS), Group(), Done(EXCHANGE, "broke")) == [EXCHANGE, LeaveGroup()]
    assert seeker.hears(Done(LeaveGroup())) == [Search()]
    assert seeker.waits() == (2, [JoinGroup(BUS)])
    assert seeker.waits() == (seeking.JOIN_SECONDS, [LeaveGroup()])
    seeker.hears(Done(LeaveGroup()))
    assert seeker.waits() == (4, [JoinGroup(BUS)])
    seeker.waits()
    assert (seeker.hears(Done(LeaveGroup())), seeker.machine.nearby(seeker.now)) == ([Search()], [])


def test_failed_search_backs_off_and_wifi_coming_back_starts_afresh(seeker):
    rests = []
    for _ in range(3):
        seeker.hears(Done(Search(), "BUSY"))
        rests.append(seeker.waits())
    assert rests == [(seconds, [Search()]) for seconds in (1, 2, 4)]
    assert seeker.hears(Usable(False), Asked(), Tick(), Usable(True)) == [Search()]


def test_stale_group_is_left_but_never_another_apps(seeker):
    assert seeker.hears(group_of(BUS), Done(LeaveGroup())) == [LeaveGroup(), Search()]
    seeker.hears(Group("DIRECT-xy-television", OWNER), Found(BUS))
    seeker.waits()
    assert seeker.hears(Done(JoinGroup(BUS), "BUSY")) == [Search()]


def test_transport_app_on_the_same_phone_is_used_and_not_disturbed(seeker):
    assert seeker.hears(group_of(BUS, owned=True), Done(EXCHANGE), Found(VAN)) == [EXCHANGE]
    assert [seeker.waits()[1] for _ in range(2)] == [[], [EXCHANGE]]


COMMANDS = [LeaveGroup(), CreateGroup(BUS.network), Advertise(BUS), Search(), JoinGroup(BUS), EXCHANGE]
EVENTS = [Tick(), Asked(), Usable(False), Found(BUS), Group(), group_of(BUS), group_of(BUS, owned=True)]
EVENTS += [Done(command, failure) for command in COMMANDS for failure in (None, "BUSY")]


@settings(deadline=None, derandomize=True, max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(EVENTS), st.sampled_from([0, 1, 40])), max_size=25))
def test_no_order_of_events_leaves_a_machine_waiting_for_ever_or_spinning(events):
    for phone in (Phone(Hosting(BUS)), Phone(Seeking(SERVER, b""))):
        for event, seconds in events:
            phone.now += seconds
            phone.hears(Usable(True), event)
        phone.hears(Usable(True), Done(EXCHANGE), Tick())  # The service always answers an exchange.
        if phone.machine.phase is seeking.Phase.EXCHANGING:
            phone.hears(Done(EXCHANGE))
        assert 0 < phone.machine.deadline - phone.now <= seeking.REST_SECONDS


def test_server_is_tried_when_the_internet_appears_on_news_and_now_and_then():
    schedule = Schedule()
    assert [schedule.is_due(0, online=online, news=0) for online in (False, True)] == [False, True]
    schedule.tried(0, reached=True)
    assert [schedule.is_due(now, online=True, news=0) for now in (1, IDLE_SECONDS)] == [False, True]
    assert schedule.is_due(1, online=True, news=1)
    schedule.tried(1, reached=False)
    assert [schedule.is_due(now, online=True, news=1) for now in (2, 3)] == [False, True]
    assert [schedule.is_due(2, online=online, news=1) for online in (False, True)] == [False, True]


def test_advert_fits_a_txt_record_and_junk_is_no_advert():
    assert max(len(f"{key}={value}") for key, value in BUS.text().items()) <= 255
    assert Advert.parse(BUS.text()) == BUS
    assert [Advert.parse(BUS.text() | junk) for junk in ({"id": None}, {"port": "0"}, {"seen": "é"})] == [
        None
    ] * 3
