"""Ids, invites, addresses and settings, as people type and save them."""

from pathlib import Path

import pytest

from shared.codec.invite import Invite
from shared.crypto import ids
from shared.errors import InputError
from shared.storage.settings import Settings
from shared.text.address import Address

ID = ids.id_of("client", b"key")
INVITE = Invite("client", Address("example.org", 7733), b"k" * 32, b"p" * 32, b"token")
MANGLINGS = [
    str.upper,
    lambda text: f'  "{text}"\r\n',
    lambda text: f"“{text}”.",
    lambda text: f"<{text}>",
    lambda text: "\ufeff" + "\n".join(text[at : at + 7] for at in range(0, len(text), 7)),
    lambda text: "\u00a0".join(text) + "\u200b",
]


@pytest.mark.parametrize("mangle", MANGLINGS)
def test_ids_and_invites_are_taken_as_meant(mangle):
    assert ids.parse_id(mangle(ID)) == ID
    assert Invite.parse(mangle(str(INVITE))) == INVITE


@pytest.mark.parametrize(("text", "parse"), [(ID, ids.parse_id), (str(INVITE), Invite.parse)])
def test_any_wrong_missing_or_doubled_character_is_caught(text, parse):
    for at, character in enumerate(text):
        for instead in ("b" if character == "a" else "a", "", character * 2, "é"):
            with pytest.raises(InputError):
                parse(text[:at] + instead + text[at + 1 :])


def test_invite_of_the_other_kind_names_the_right_command():
    with pytest.raises(InputError, match=r"for clients.*`ddd server invite --transport`"):
        Invite.parse(str(INVITE), "transport")


def test_invite_cannot_be_retyped_as_the_other_kind():
    with pytest.raises(InputError, match="checksum"):
        Invite.parse(str(INVITE).replace("client", "transport"))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (" localhost:80\n", "localhost:80"),
        ("[::1]:7733", "[::1]:7733"),
        ("bücher.example:1", "xn--bcher-kva.example:1"),
    ],
)
def test_addresses(typed, meant):
    assert str(Address.parse(typed)) == meant


@pytest.mark.parametrize(
    "typed", ["", "host", ":80", "host:", "host:65536", "a b:1", "unix:/tmp/x", "a..b:1", "::1:80"]
)
def test_what_is_not_an_address_is_refused(typed):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(typed)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_settings_open_as_editors_save_them(encoding, newline):
    text = f'# réglages{newline}window = 4{newline}bundle_limit = "1.5 MB"{newline}'
    assert Settings.parse(text.encode(encoding), "client", Path("f")) == Settings(
        window=4, bundle_limit=1_500_000
    )


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("windw = 4", "no setting 'windw'"),
        ("storage_limit = 1000000", "a client has no setting"),
        ("window = 0", "from 1 to 100"),
        ("window = true", "window is True"),
        ('bundle_limit = "1,5 MB"', "bundle_limit is '1,5 MB'"),
        ("bundle_limit = 500.000", "bundle_limit is 500.0"),
        ("window 4", "line 1"),
        ("#" * 70_000, "longer than"),
    ],
)
def test_wrong_setting_is_named(text, named):
    with pytest.raises(InputError, match=named):
        Settings.parse(text.encode(), "client", Path("f"))


def test_password_in_the_settings_keeps_its_curly_quotes_and_spaces():
    url = "mysql://ddd:it’s\xa0“mine”@db/ddd"
    found = Settings.parse(f'db = "{url}"\nclient_quota = "5\xa0MB"'.encode(), "server", Path("ddd.toml"))
    assert (found.db, found.client_quota) == (url, 5_000_000)
