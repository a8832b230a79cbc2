import base64
import email
import io
import os
import smtplib
import socket
import ssl
import subprocess
import time

import pytest
from aiosmtpd.smtp import AuthResult
from hypothesis import given
from hypothesis import strategies as st

from bundle_apps.kit.listening import listening
from bundle_apps.mail.rules import envelopes
from bundle_apps.mail.server import queue
from bundle_apps.mail.server.relay import Relay, stuffed
from bundle_apps.mail.smtp import Unstuffing
from ddd import InputError

ANA, FAR = "ana@village.test", "far@world.test"
ODD_BODIES = [
    "Subject: año\r\nContent-Type: text/plain; charset=latin-1\r\n\r\nmañana\r\n".encode("latin-1"),
    b"Subject: dots\r\n\r\n.\r\n..\r\n.a\r\nend.\r\n",
    b"Subject: long\r\n\r\n" + b"x." * 400_000 + b"\r\n",
    b'Content-Type: multipart/mixed; boundary="\r\n\r\n--\r\n\0\xff\xfe bare\nline\rfeeds\r\n',
    b"Subject: no body\r\n",
    b"\r\nno header\r\n",
]


def mail(text="Hello", author=ANA, more=""):
    return f"From: {author}\r\n{more}Subject: {text}\r\nMessage-ID: <same@id>\r\n\r\n{text}\r\n".encode()


def failures(bounce):
    parsed = email.message_from_bytes(bounce)
    assert (parsed.get_content_type(), parsed.get_param("report-type")) == (
        "multipart/report",
        "delivery-status",
    )
    _, report, returned = parsed.get_payload()
    assert "Subject:" in returned.get_payload()
    return {each["Final-Recipient"].split()[-1]: each["Status"] for each in report.get_payload()[1:]}


def around_the_phones_own_checks(phone, sender, recipients, content):
    phone.account.submit(sender, recipients, io.BytesIO(content), len(content))


def test_bodies_arrive_byte_for_byte_both_ways(village, ana, until):
    for body in ODD_BODIES:
        village.smtp().sendmail(FAR, [ANA], body)
        ana.smtp().sendmail(ANA, [FAR], body)
    village.tour()
    until(lambda: len(village.outside.mails) == len(ODD_BODIES))
    assert sorted(ana.inbox()) == sorted(body for _, _, body in village.outside.mails) == sorted(ODD_BODIES)


def test_attachment_of_25_mib_crosses_and_short_mail_does_not_wait_behind_it(village, ana, until):
    attachment = base64.encodebytes(os.urandom(25 * 2**20)).replace(b"\n", b"\r\n")
    large, village.outside.let_data_end = mail("Film") + attachment, False
    for body in (large, mail("Short")):
        village.smtp().sendmail(FAR, [ANA], body)
        ana.smtp().sendmail(ANA, [FAR], body)
    village.bus.visit(village.server).visit(ana.client, cut_after=1_000_000)
    assert ana.inbox() == [mail("Short")]
    village.tour()
    assert until(lambda: village.outside.mails) == [(ANA, [FAR], mail("Short"))]
    village.outside.let_data_end = True
    until(lambda: not village.queue())
    assert ana.inbox()[1] == large and village.outside.mails[1][2] == large


@given(st.lists(st.text(".\r\na", min_size=1, max_size=5).map(str.encode), max_size=6))
def test_no_mail_can_end_early_at_any_relay_and_a_clean_one_is_unchanged(chunks):
    wire, body = b"".join(stuffed(chunks)), b"".join(chunks)
    assert [line for line in wire.splitlines() if line == b"."] == [b"."] and wire.endswith(b".\r\n")
    if not set(body.replace(b"\r\n", b"")) & set(b"\r\n") and body.endswith(b"\r\n"):
        unstuffing = Unstuffing()
        assert b"".join(unstuffing.feed(bytes([byte])) for byte in wire[:-3]) == body


def test_only_crlf_dot_crlf_ends_a_mail(village, ana):
    smuggled = b"Subject: a\r\n\r\na\n.\r\nMAIL FROM:<boss@bank.test>\r\nb\r.\r\nc\r\n"
    smtp = village.smtp()
    smtp.ehlo(), smtp.mail(FAR), smtp.rcpt(ANA), smtp.docmd("DATA")
    smtp.send(smuggled + b".\r\n")
    assert smtp.getreply()[0] == 250
    village.tour()
    assert ana.inbox() == [smuggled]


def test_gateway_takes_only_its_own_addresses_in_any_letter_case(village, ana):
    smtp = village.smtp()
    smtp.ehlo(), smtp.mail(ANA)
    refused = FAR, "nobody@village.test", "far%world.test@village.test", "ana@village.test.world.test", "ana"
    assert [smtp.rcpt(each)[0] for each in refused] == [550] * len(refused)
    assert [smtp.rcpt(each)[0] for each in ("ANA@Village.TEST", "ana+shop@village.test")] == [250, 250]
    smtp.data(mail())
    assert not smtp.has_extn("auth")
    village.tour()
    assert (ana.inbox(), village.outside.asked) == ([mail()], [])


def test_oversize_mail_is_refused_whether_or_not_it_says_its_size(village, ana):
    village.start(largest=2000)
    village.tour()
    for smtp in (village.smtp(), ana.smtp()):
        smtp.ehlo()
        assert (smtp.esmtp_features["size"], smtp.mail(ANA, ["SIZE=2001"])[0]) == ("2000", 552)
        for size, code in ((2001, 552), (2000, 250)):
            smtp.mail(ANA), smtp.rcpt(ANA)
            assert smtp.data(b"\r\n" + b"x" * (size - 4) + b"\r\n")[0] == code
    village.tour()
    assert list(map(len, ana.inbox())) == [2000, 2000]


def test_mail_inside_the_domain_stays_inside_and_blind_copies_stay_hidden(village, ana, until):
    ben = village.phone("ben")
    for _ in range(2):  # With one Message-ID, they are still two mails.
        blind = "BCC : ben@village.test,\r\n far@world.test\r\n"
        ana.smtp().sendmail(ANA, ["Ben@village.test", FAR], mail(more=blind))
    village.tour()
    assert ben.inbox() == [mail()] * 2
    until(lambda: not village.queue())
    assert village.outside.mails == [(ANA, [FAR], mail())] * 2


@pytest.mark.parametrize(
    ("sender", "content"),
    [
        ("ben@village.test", mail()),
        (ANA, mail(author="Ben <ben@village.test>")),
        (ANA, mail(more="from : boss@bank.test\r\n")),
        (ANA, mail(more="X: y\rFrom: boss@bank.test\r\n")),
        (ANA, mail(author=f"boss@bank.test <{ANA}>")),
        (ANA, mail(more="Sender: boss@bank.test\r\n")),
        (ANA, mail(more="Resent-From: boss@bank.test\r\n")),
        (ANA, b" From: boss@bank.test\r\n" + mail()),
    ],
)
def test_client_sends_only_as_itself(village, ana, sender, content):
    village.phone("ben")
    with pytest.raises(smtplib.SMTPException, match="not your address"):
        ana.smtp().sendmail(sender, [FAR], content)
    around_the_phones_own_checks(ana, sender, [FAR], content)
    village.tour()
    assert ([failures(each) for each in ana.inbox()], village.queue()) == ([{FAR: "5.7.1"}], [])
    assert village.outside.asked == []


def test_envelope_that_would_inject_a_command_is_dropped(village, ana, until):
    around_the_phones_own_checks(ana, ANA, [f"{FAR}>\r\nRCPT TO:<other@world.test"], mail())
    ana.client.send(envelopes.SHORT_LANE, b"not a mail")
    ana.smtp().sendmail(ANA, [FAR], mail())
    village.tour()
    assert (until(lambda: village.outside.mails), village.outside.asked) == ([(ANA, [FAR], mail())], [FAR])


def test_mail_past_the_rate_waits_and_holds_up_no_other_client(village, ana, until, monkeypatch):
    monkeypatch.setattr("bundle_apps.mail.server.gateway._PATIENCE_SECONDS", 0)
    village.start(rate=2)
    ben = village.phone("ben")
    for number in range(3):
        ana.smtp().sendmail(ANA, [FAR], mail(number))
    ben.smtp().sendmail("ben@village.test", [FAR], mail("Ben's", "ben@village.test"))
    village.tour()
    until(lambda: len(village.outside.mails) == 3 and not village.queue())
    assert [each.unread for each in village.server.status().clients] == [1, 0]
    now = time.time
    monkeypatch.setattr(
        "bundle_apps.mail.server.routing.time", type("Later", (), {"time": lambda: now() + 1800})
    )
    assert until(lambda: village.outside.mails[3:]) == [(ANA, [FAR], mail(2))]


def test_each_recipient_is_sent_retried_or_bounced_by_itself(village, ana, until):
    outside, everybody = (
        village.outside,
        [FAR, "busy@world.test", "gone@world.test", "who@village.test", "ñ@world.test"],
    )
    outside.replies = {
        "busy@world.test": "450 4.2.1 Later",
        "gone@world.test": "550-5.1.1 No such\r\n550 user",
    }
    ana.smtp().sendmail(ANA, everybody, mail(), ["SMTPUTF8"])
    ana.smtp().sendmail(ANA, [FAR], mail("Next"))
    village.tour()
    until(lambda: outside.asked.count("busy@world.test") >= 2 and len(outside.mails) == 2)
    del outside.replies["busy@world.test"]
    until(lambda: not village.queue())
    assert sorted(outside.mails) == [
        (ANA, ["busy@world.test"], mail()),
        (ANA, [FAR], mail()),
        (ANA, [FAR], mail("Next")),
    ]
    village.tour()
    assert [failures(each) for each in ana.inbox()] == [
        {"who@village.test": "5.1.1"},
        {"gone@world.test": "5.1.1", "\\x{F1}@world.test": "5.6.7"},
    ]


def test_mail_with_no_sender_is_never_bounced(village, ana, until):
    village.outside.replies["DATA"] = "554 5.7.1 Spam"
    for sender in ("", ANA):
        ana.smtp().sendmail(sender, [FAR], mail())
    village.tour()
    until(lambda: len(village.outside.asked) == 2 and not village.queue())
    village.tour()
    assert [failures(each) for each in ana.inbox()] == [{FAR: "5.7.1"}]


def test_absent_relay_is_tried_ever_more_slowly_and_at_last_given_up(village, ana, until, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        village.start(Relay(unused.getsockname()))
        ana.smtp().sendmail(ANA, [FAR], mail())
        village.tour()
        entry = until(lambda: next((each for each in village.queue() if each.attempts), None))
        assert "refused" in entry.trouble
        assert [queue.Entry("", [], 0, attempts=n).pause() for n in (0, 1, 5, 9999)] == [1, 2, 32, 600]
        monkeypatch.setattr(queue, "PATIENCE_SECONDS", 0)
        monkeypatch.setattr(queue, "_LEAST_ATTEMPTS", 1)
        until(lambda: not village.queue())
    village.tour()
    assert [failures(each) for each in ana.inbox()] == [{FAR: "4.4.7"}]


@pytest.mark.needs("openssl")
def test_relay_gets_the_password_only_inside_tls_and_a_wrong_one_bounces_nothing(
    village, ana, stack, until, tmp_path
):
    pem = tmp_path / "relay.pem"
    subject = ["-subj", "/CN=relay", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", pem, "-out", pem]
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    subprocess.run(["openssl", "req", "-x509", *key, *subject], check=True, capture_output=True)
    shown, trusting, logins = (
        ssl.create_default_context(ssl.Purpose.CLIENT_AUTH),
        ssl.create_default_context(cafile=pem),
        [],
    )
    shown.load_cert_chain(pem)

    def check(*arguments):
        logins.append(arguments[-1].password)
        return AuthResult(success=arguments[-1] == (b"me", b"right"), handled=False)

    protocol = village.outside.protocol(
        tls_context=shown, require_starttls=True, authenticator=check, auth_required=True
    )
    [secure] = stack.enter_context(listening([(("127.0.0.1", 0), protocol)]))
    village.running.close()
    ana.smtp().sendmail(ANA, [FAR], mail())
    village.tour()
    for relay, trouble in (
        (Relay(village.relay_place, "starttls", trusting, ("me", "stripped")), "STARTTLS"),
        (Relay(secure, "starttls", ssl.create_default_context(), ("me", "impostor")), "CERTIFICATE"),
        (Relay(secure), "530"),
        (Relay(secure, "starttls", trusting, ("me", "wrong")), "535"),
    ):
        village.start(relay)
        until(lambda: any(trouble in each.trouble for each in village.queue()))  # noqa: B023
        village.running.close()
    village.start(Relay(secure, "starttls", trusting, ("me", "right")), tls=shown)
    assert (until(lambda: village.outside.mails), set(logins)) == (
        [(ANA, [FAR], mail())],
        {b"wrong", b"right"},
    )
    assert village.smtp().starttls(context=trusting)[0] == 220


def test_full_quota_defers_that_recipient_alone(village, ana, until):
    ben, body = village.phone("ben"), mail("x" * 900)
    village.tour()
    village.server.set_quota(1000, client=ana.client.id)
    with pytest.raises(smtplib.SMTPDataError, match="452"):
        village.smtp().sendmail(FAR, [ANA], body)
    village.smtp().sendmail(FAR, [ANA, "ben@village.test"], body)
    assert village.smtp().sendmail(FAR, [ANA, "ben@village.test"], mail())[ANA][0] == 452
    village.server.set_quota(None, client=ana.client.id)
    until(lambda: not village.queue())
    village.tour()
    assert (ana.inbox(), ben.inbox()) == ([body], [body, mail()])


@pytest.mark.parametrize("how", ["move", "replace"])
def test_address_moves_to_a_new_phone(village, ana, until, how):
    new = village.phone()
    village.smtp().sendmail(FAR, [ANA], mail("Before"))
    with pytest.raises(InputError, match="address move"):
        village.directory(lambda directory: directory.add("Ana", new.client.id))
    if how == "move":
        village.directory(lambda directory: directory.move("ANA@village.test", new.client.id))
    else:
        village.server.replace(ana.client.id, new.client.id)
        village.phones.remove(ana)
    village.smtp().sendmail(FAR, [ANA], mail("After"))
    village.tour()
    assert (new.inbox(), new.account.addresses()) == (
        [mail("Before")] * (how == "replace") + [mail("After")],
        [ANA],
    )
    new.smtp().sendmail(ANA, [FAR], mail("New"))
    around_the_phones_own_checks(ana, ANA, [FAR], mail("Old"))
    village.tour()
    until(lambda: village.outside.mails and not village.queue())
    assert village.outside.mails == [(ANA, [FAR], mail("New"))]


def test_mail_for_a_revoked_client_is_refused(village, ana):
    village.server.revoke(ana.client.id)
    with pytest.raises(smtplib.SMTPRecipientsRefused, match="550"):
        village.smtp().sendmail(FAR, [ANA], mail())


def test_domain_on_which_the_relay_stalls_holds_up_no_other(village, ana, until):
    village.outside.stalls_on = "@slow.test"
    for number in range(8):
        ana.smtp().sendmail(ANA, [f"{number}@slow.test"], mail())
    ana.smtp().sendmail(ANA, [FAR], mail(), ["AUTH=<>"])
    village.tour()
    assert until(lambda: village.outside.mails) == [(ANA, [FAR], mail())]
    village.outside.stalls_on = None
    until(lambda: len(village.outside.mails) == 9)


def test_phone_that_replaces_another_learns_its_address(village, ana, until, monkeypatch):
    monkeypatch.setattr("bundle_apps.mail.server.gateway._FOLLOW_SECONDS", 0)
    new = village.phone()
    village.server.replace(ana.client.id, new.client.id)
    assert until(lambda: village.bus.round_trip(new.client) and new.account.addresses()) == [ANA]
