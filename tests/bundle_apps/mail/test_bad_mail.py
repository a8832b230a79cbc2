"""One mail that fails in a way that nobody foresaw, and one gateway too many."""

import io

from bundle_apps.mail.rules import envelopes
from bundle_apps.mail.server import bounces, queue
from bundle_apps.mail.server.gateway import Gateway
from bundle_apps.mail.server.queue import Entry
from bundle_apps.mail.server.relay import Relay
from bundle_apps.mail.server.routing import Terms

MAIL = b"From: ana@village.test\r\n\r\nHello.\r\n"


def test_mail_that_cannot_be_read_stays_in_the_queue_with_its_cause_and_the_rest_go(village, ana, until):
    def add(records):
        for held_for in (ana.client.id, None):
            entry = Entry("x@far.test", ["ana@village.test"], 0, held_for=held_for)
            queue.add(records, entry, io.BytesIO(MAIL))
            records.clear(("body", entry.id))

    village.store.write(add)
    ana.smtp().sendmail("ana@village.test", ["bo@far.test"], MAIL)
    village.tour()
    until(lambda: village.outside.mails)
    until(lambda: ["The gateway failed on it" in each.trouble for each in village.queue()] == [True, True])


def test_bounce_that_fails_does_not_repeat_the_mail_for_those_who_have_it(village, ana, until, monkeypatch):
    village.outside.replies["gone@far.test"] = "550 5.1.1 No such user."
    with monkeypatch.context() as broken:
        broken.setattr(bounces, "bounce", lambda *_: 1 / 0)
        ana.smtp().sendmail("ana@village.test", ["bo@far.test", "gone@far.test"], MAIL)
        village.tour()
        [entry] = until(lambda: [each for each in village.queue() if each.trouble])
    assert entry.recipients == ["gone@far.test"]
    until(lambda: not village.queue())
    village.tour()
    assert (len(village.outside.mails), [b"No such user" in each for each in ana.inbox()]) == (1, [True])


def test_mail_that_a_phone_cannot_file_is_kept_and_holds_up_no_other(village, ana):
    for envelope in ({"id": "1", "at": "noon"}, {"id": "2"}):
        village.server.send(ana.client.id, envelopes.SHORT_LANE, envelopes.pack(envelope, [MAIL]))
    village.tour()
    assert (ana.inbox(), ana.client.status().unread) == ([MAIL], 1)


def test_second_gateway_that_has_stopped_leaves_no_domain_behind(village, ana):
    with Gateway(village.server, Terms("trial.test"), Relay(village.relay_place)).running(("127.0.0.1", 0)):
        village.tour()
        assert ana.account.addresses() == ["ana@trial.test"]
    village.tour()
    assert ana.account.addresses() == ["ana@village.test"]
