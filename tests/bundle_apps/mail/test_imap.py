import base64
import imaplib
import io
import smtplib
import socket
from email.message import EmailMessage
from email.policy import SMTP

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymap.parsing.specials import FetchAttribute

from bundle_apps.mail.client.imap.fetch import Content
from bundle_apps.mail.client.serving import serving
from bundle_apps.mail.rules import envelopes, mime
from ddd import InputError

NESTED = (
    b'From: "Sol, Dr." <sol@clinic.test>\r\nTo: a@b.test, c@d.test\r\nSubject: =?utf-8?q?Ma=C3=B1ana?=\r\n'
    b"Date: Mon, 21 Dec 2026 10:00:00 +0000\r\nContent-Type: multipart/mixed; boundary=b\r\n\r\n"
    b"--b\r\nContent-Type: text/plain; charset=latin-1\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n"
    b"El m=E9di=\r\nco\r\n"
    b"--b\r\nContent-Type: message/rfc822\r\n\r\nSubject: Inner\r\n\r\nDeep\r\n"
    b"--b \r\nContent-Type: image/png\r\n"
    b'Content-Disposition: attachment; filename="a b.png"\r\n\r\nPNG\r\n--b--\r\n'
)


def put(imap, *mails, folder="INBOX", flags=None):
    for each in mails:
        assert imap.append(folder, flags, None, each)[0] == "OK"


def test_both_servers_need_the_password(phone):
    with smtplib.SMTP(*phone.smtp_place, "phone") as smtp, imaplib.IMAP4(*phone.imap_place) as imap:
        smtp.ehlo()
        assert smtp.mail("a@b.test")[0] == 530
        for user, password in (("ddd", "wrong"), ("ddd", ""), ("other", phone.password)):
            with pytest.raises(smtplib.SMTPAuthenticationError):
                smtp.login(user, password)
            with pytest.raises(imap.error):
                imap.login(user, password)
        assert imap.authenticate("PLAIN", lambda _: f"\0ddd\0{phone.password}")[0] == "OK"
    with pytest.raises(InputError, match="unencrypted"), serving(phone.account, ("0.0.0.0", 0)):
        pass


def test_uids_and_flags_outlive_expunges_and_restarts(phone):
    imap = phone.imap()
    put(imap, b"A: 1\r\n\r\n", b"A: 2\r\n\r\n", b"A: 3\r\n\r\n")
    imap.store("1", "+FLAGS", r"(\Flagged $Forwarded)")
    imap.store("2:3", "+FLAGS", r"(\Deleted)")
    imap.fetch("1", "BODY[]")
    imap.expunge()
    put(imap, b"A: 4\r\n\r\n")
    validity = imap.response("UIDVALIDITY")[1]
    with serving(phone.account, ("127.0.0.1", 0), ("127.0.0.1", 0)) as (_, phone.imap_place):
        imap = phone.imap()
        assert imap.response("UIDVALIDITY")[1] == validity
        flags = [set(imaplib.ParseFlags(each)) - {rb"\Recent"} for each in imap.fetch("1:*", "FLAGS")[1]]
        assert (imap.uid("SEARCH", "ALL")[1], flags) == (
            [b"1 4"],
            [{b"$Forwarded", rb"\Flagged", rb"\Seen"}, set()],
        )


def test_folders_are_made_renamed_filled_and_deleted(phone):
    imap = phone.imap()
    names = ["Work", "Work/A&AOk-&-", "R&D"]
    assert [imap.create(name)[0] for name in [*names, "Work", "a//b"]] == ["OK"] * 3 + ["NO"] * 2
    put(imap, NESTED)
    assert (
        imap.copy("1", names[1])[0]
        == imap.uid("MOVE", "1", "Trash")[0]
        == imap.rename("Work", "Jobs")[0]
        == "OK"
    )
    listed = {each.split()[-1].strip(b'"').decode() for each in imap.list()[1]}
    assert listed == {"INBOX", "Drafts", "Sent", "Trash", "Jobs", "Jobs/A&AOk-&-", "R&D"}
    assert (imap.delete("Trash")[0], imap.delete("inbox")[0], phone.inbox()) == ("OK", "NO", [])
    assert imap.select("Jobs/A&AOk-&-", readonly=True) == ("OK", [b"1"])
    assert (imap.fetch("1", "RFC822")[1][0][1], imap.close()[0]) == (NESTED, "OK")
    imap.delete("Jobs/A&AOk-&-")
    assert phone.account.store.read(lambda records: list(records.scan(("body",)))) == []


def test_parts_are_described_and_fetched(phone):
    imap = phone.imap()
    put(imap, NESTED)
    imap.response("FETCH")
    for section, expected in {
        "1": b"El m=E9di=\r\nco",
        "2": b"Subject: Inner\r\n\r\nDeep",
        "2.HEADER": b"Subject: Inner\r\n\r\n",
        "2.1": b"Deep",
        "2.TEXT": b"Deep",
        "2.MIME": b"Content-Type: message/rfc822\r\n\r\n",
        "3": b"PNG",
        "4": b"",
        'HEADER.FIELDS ("to" Nope)': b"To: a@b.test, c@d.test\r\n\r\n",
    }.items():
        assert imap.fetch("1", f"(UID BODY.PEEK[{section}])")[1][0][1] == expected, section
    assert imap.fetch("1", "BODY.PEEK[3]<1.9>")[1][0] == (b"1 (BODY[3]<1> {2}", b"NG")
    sol = b'(("Sol, Dr." NIL "sol" "clinic.test"))'
    assert imap.fetch("1", "(RFC822.SIZE ENVELOPE BODY)")[1] == [
        b'1 (RFC822.SIZE %d ENVELOPE ("Mon, 21 Dec 2026 10:00:00 +0000" "=?utf-8?q?Ma=C3=B1ana?=" %b %b %b '
        b'((NIL NIL "a" "b.test")(NIL NIL "c" "d.test")) NIL NIL NIL NIL) '
        b'BODY (("text" "plain" ("charset" "latin-1") NIL NIL "quoted-printable" 14 1)'
        b'("message" "rfc822" NIL NIL NIL "7bit" 22 (NIL "Inner" NIL NIL NIL NIL NIL NIL NIL NIL) '
        b'("text" "plain" NIL NIL NIL "7bit" 4 0) 2)("image" "png" NIL NIL NIL "7bit" 3) "mixed"))'
        % (len(NESTED), sol, sol, sol)
    ]
    assert b'("attachment" ("filename" "a b.png"))' in imap.fetch("1", "BODYSTRUCTURE")[1][0]


def test_search_finds_text_as_people_read_it(phone):
    imap = phone.imap()
    encoded = base64.encodebytes(("." * 98_300 + "ЦЕНА зерна").encode()).replace(b"\n", b"\r\n")
    put(
        imap, NESTED, b"Subject: Prices\r\nDate: never\r\nContent-Transfer-Encoding: base64\r\n\r\n" + encoded
    )
    imap.store("2", "+FLAGS", r"(\Seen)")
    for criteria, expected in {
        "UNSEEN": b"1",
        "FROM CLINIC": b"1",
        "NOT (FROM clinic)": b"2",
        "OR SUBJECT prices BODY deep": b"1 2",
        "BODY prices": b"",
        "TEXT prices": b"2",
        "LARGER 1000 UID 1:*": b"2",
        "SENTON 21-Dec-2026": b"1",
        'HEADER To ""': b"1",
    }.items():
        assert imap.search(None, criteria)[1] == [expected], criteria
    for field, text, expected in (
        ("SUBJECT", "MAÑANA", b"1"),
        ("BODY", "médico", b"1"),
        ("BODY", "цена", b"2"),
    ):
        imap.literal = text.encode()
        assert imap.search("UTF-8", field)[1] == [expected]


def test_idle_tells_of_mail_that_a_carrier_brings(world, phone, bus):
    imap = phone.imap()
    imap.send(b"a IDLE\r\n")
    assert imap.readline().startswith(b"+")
    for _ in range(2):  # As a restored server would: the second is the same mail.
        world.server.send(phone.client.id, envelopes.SHORT_LANE, envelopes.pack({"id": "one"}, [NESTED]))
    bus.round_trip(phone.client)
    assert imap.readline() == b"* 1 EXISTS\r\n"
    imap.send(b"DONE\r\n")
    while (line := imap.readline()).startswith(b"*"):
        assert b"EXISTS" not in line
    assert (line.startswith(b"a OK"), phone.inbox()) == (True, [NESTED])


def test_stranger_cannot_make_it_read_a_long_literal_and_nonsense_gets_an_answer(phone):
    with socket.create_connection(phone.imap_place, 60) as raw, raw.makefile("rb") as lines:
        lines.readline()
        for command in (
            b"a SEARCH TEXT {1+}\r\n\xff",
            b"a SEARCH " + b"(" * 5000,
            b'a LIST "" "&"',
            b"a \xff",
        ):
            raw.sendall(command + b"\r\n")
            assert lines.readline().startswith(b"a BAD"), command
        raw.sendall(b"a APPEND INBOX {100000000+}\r\n")
        assert b"TOOBIG" in lines.readline()


pieces = [
    b"\r\n",
    b"\n",
    b"--b",
    b"--",
    b"Content-Type: ",
    b"multipart/x; boundary=b",
    b"message/rfc822",
    b"From: ",
]
pieces += [
    b"(",
    b'"',
    b"<",
    b"@",
    b"\xff",
    b"\0",
    b" ",
    b"=?x?b?",
    b"Content-Transfer-Encoding: base64",
    b"; charset=hex",
]


@given(st.lists(st.sampled_from(pieces), max_size=40).map(b"".join))
def test_any_bytes_have_a_structure_whose_parts_lie_inside_them(raw):
    content = Content(io.BytesIO(raw), len(raw))
    for name in (b"ENVELOPE", b"BODYSTRUCTURE"):
        assert b"".join(content.answer(FetchAttribute(name))).startswith(b"(")
    for part in content.outline.walk():
        assert 0 <= part.body <= part.end <= len(raw)
        list(mime.text(content.file, part))


@given(
    st.lists(st.binary(max_size=300), min_size=1, max_size=3), st.sampled_from(["base64", "quoted-printable"])
)
def test_parts_are_those_that_pythons_email_put_in(contents, encoding):
    mail = EmailMessage()
    for content in contents:
        mail.add_attachment(content, "application", "octet-stream", cte=encoding)
    file = io.BytesIO(raw := mail.as_bytes(policy=SMTP))
    assert [b"".join(mime.decoded(file, part)) for part in mime.outline(file, len(raw)).inside] == contents


def test_plain_numbers_in_a_search_by_uid_are_places_and_a_uid_is_told_once(phone):
    imap = phone.imap()
    put(imap, *[NESTED] * 3)
    imap.uid("MOVE", "1", "Trash")
    assert (imap.uid("SEARCH", "1")[1], imap.uid("SEARCH", "UID 3")[1]) == ([b"2"], [b"3"])
    imap.response("FETCH")
    assert imap.uid("FETCH", "2", "(UID UID)")[1] == [b"1 (UID 2)"]


def test_selected_folder_may_be_renamed_and_nothing_moves_out_of_an_examined_one(phone):
    imap = phone.imap("Drafts")
    put(imap, NESTED, folder="Drafts")
    phone.imap().rename("Drafts", "Old")
    assert imap.fetch("1", "BODY.PEEK[]")[1][-2][1] == NESTED
    imap.select("Old", readonly=True)
    assert (imap.uid("MOVE", "1", "Trash")[0], imap.status("Old", "(MESSAGES)")[1]) == (
        "NO",
        [b"Old (MESSAGES 1)"],
    )


@pytest.mark.parametrize("count", [3, 120])
def test_one_connection_sees_what_another_has_changed(phone, count):
    one, other = phone.imap(), phone.imap()
    put(one, *[b"A: 1\r\n\r\n"] * count)
    other.noop()
    one.store("2:*", "+FLAGS", r"(\Flagged)")
    one.uid("MOVE", "2", "Trash")
    other.noop()
    assert other.uid("SEARCH", "FLAGGED")[1][0].split() == [b"%d" % uid for uid in range(3, count + 1)]
