"""The `ddd` command, with Postfix as the world and with mail programs that are not ours."""

import json
import random
import re
import shutil
import smtplib
import subprocess
import threading
from contextlib import suppress

import pytest

from bundle_apps.kit.listening import listening
from experiments.harness.ports import reserve_port
from experiments.harness.processes import stop
from experiments.harness.rig import rigged
from experiments.results.trial import Trial
from tests.bundle_apps.mail import postfix
from tests.mixes import ROLES

ANA, FAR = "ana@village.test", "far@world.test"


@pytest.fixture
def rig(tmp_path):
    with rigged(Trial(tmp_path)) as made:
        made.trip()
        made.run("server", "mail", "address", "add", "Ana", "--client", made.client)
        yield made


def start_gateway(rig, port, relay_port):
    places = "--listen", f"127.0.0.1:{port}", "--relay", f"127.0.0.1:{relay_port}"
    process = rig.spawn("server", "mail", "gateway", "--domain", "Village.test", *places, "--rate", 10_000)
    assert rig.listening(process, "server") == f"127.0.0.1:{port}"
    return process


def start_phone(rig):
    process = rig.spawn("client", "mail", "serve", "--smtp", "127.0.0.1:0", "--imap", "127.0.0.1:0")
    smtp, imap = re.fullmatch(r"listening on \S+:(\d+) .*:(\d+) .*\n", process.stdout.readline()).groups()
    return process, int(smtp), int(imap)


def curl(port, sender, recipient, text, *options):
    envelope = "--mail-from", sender, "--mail-rcpt", recipient
    command = [
        "curl",
        "-sS",
        "--noproxy",
        "*",
        f"smtp://127.0.0.1:{port}/me.test",
        *envelope,
        "-T",
        "-",
        *options,
    ]
    subprocess.run(command, input=text, check=True, timeout=60)


def mbsync(rig, port):
    login = json.loads(rig.run("client", "mail", "login", "--json"))
    (maildir := rig.folder / "Mail").mkdir(exist_ok=True)
    (settings := rig.folder / "mbsyncrc").write_text(
        f"IMAPStore far\nHost 127.0.0.1\nPort {port}\nUser {login['user']}\nPass {login['password']}\n"
        f"SSLType None\nAuthMechs LOGIN\n\nMaildirStore near\nPath {maildir}/\nInbox {maildir}/INBOX\n\n"
        "Channel all\nFar :far:\nNear :near:\nPatterns *\nCreate Both\nSyncState *\n"
    )
    subprocess.run(["mbsync", "-q", "-c", settings, "all"], check=True, timeout=60)
    return [path.read_bytes() for path in maildir.glob("INBOX/*/*")]


@pytest.mark.needs("postfix", "mbsync", "curl", "root")
@pytest.mark.network(released=ROLES)
def test_mail_comes_in_and_a_reply_goes_out_through_a_carrier_that_loses_a_bundle(rig, until):
    port = reserve_port()
    with postfix.running(port) as world:
        curl(world.port, FAR, "ANA@village.test", "Subject: Price?\r\n\r\n.Maíz\r\n".encode())
        until(lambda: "status=deferred" in world.log())
        start_gateway(rig, port, world.port)
        until(lambda: "status=sent" in world.log())
        _, smtp, imap = start_phone(rig)

        rig.run("transport", "transport", "sync")
        [lost] = (rig.folder / "transport/to-client").glob("*.jar")
        lost.unlink()
        rig.trip()
        assert mbsync(rig, imap) == []
        rig.trip()
        [question] = mbsync(rig, imap)
        assert question.endswith("\n\n.Maíz\n".encode())

        login = "{user}:{password}".format(**json.loads(rig.run("client", "mail", "login", "--json")))
        reply = f"From: {ANA}\r\nSubject: Re: Price?\r\n\r\n.38 pesos\r\n".encode()
        curl(smtp, ANA, FAR, reply, "-u", login, "--mail-rcpt", "gone@world.test")
        rig.run("client", *rig.syncing())
        shutil.rmtree(rig.folder / "transport/to-server")
        (rig.folder / "transport/to-server").mkdir()
        rig.run("transport", "transport", "sync")
        assert world.delivered() == []
        rig.trip()
        until(lambda: world.delivered() and not rig.run("server", "mail", "queue"))
        for _ in range(3):
            rig.trip()
        [answer] = world.delivered()
        assert answer.endswith(b"\n\n.38 pesos\n")
        [bounce] = set(inbox := mbsync(rig, imap)) - {question}
        assert (
            len(inbox) == 2
            and b"Final-Recipient: rfc822; gone@world.test\nAction: failed\nStatus: 5.1.1" in bounce
        )


def pour(port, sender, recipient, accepted, tried, login=None):
    """Sends mail after mail until the other end dies."""
    with suppress(OSError), smtplib.SMTP("127.0.0.1", port, "me.test") as smtp:
        if login:
            smtp.login(login["user"], login["password"])
        while True:
            tried.append(
                text := b"From: %b\r\n\r\n%d\r\n" % (sender.encode(), len(tried)) + b"x\r\n" * 20_000
            )
            smtp.sendmail(sender, [recipient], text)
            accepted.append(text)


@pytest.mark.needs("mbsync")
@pytest.mark.network(released=ROLES)
def test_killing_the_gateway_or_the_client_loses_nothing_that_got_a_250(rig, outside, stack, until):
    [(_, relay_port)] = stack.enter_context(listening([(("127.0.0.1", 0), outside.protocol())]))
    port, login = reserve_port(), json.loads(rig.run("client", "mail", "login", "--json"))
    inward, outward, chance = ([], []), ([], []), random.Random(1)
    outside.replies[FAR] = "450 4.2.1 Later"  # Its own window for duplicates is not what is tested here.
    for _ in range(3):
        gateway, (phone, smtp, _) = start_gateway(rig, port, relay_port), start_phone(rig)
        goal = len(inward[0]) + chance.randint(1, 4), len(outward[0]) + chance.randint(1, 4)
        senders = [
            threading.Thread(target=pour, args=(port, FAR, ANA, *inward)),
            threading.Thread(target=pour, args=(smtp, ANA, FAR, *outward, login)),
        ]
        for sender in senders:
            sender.start()
        until(lambda: len(inward[0]) >= goal[0] and len(outward[0]) >= goal[1])  # noqa: B023
        stop(phone), stop(gateway)
        for sender in senders:
            sender.join()
        rig.trip()
    outside.replies.clear()
    start_gateway(rig, port, relay_port)
    rig.trip()
    until(lambda: not rig.status("server")["clients"][0]["unread"] and not rig.run("server", "mail", "queue"))
    inbox = [
        re.sub(rb"X-TUID: .*\n", b"", each).replace(b"\n", b"\r\n")
        for each in mbsync(rig, start_phone(rig)[2])
    ]
    for arrived, (accepted, tried) in ((inbox, inward), ([each[2] for each in outside.mails], outward)):
        assert set(accepted) <= set(arrived) <= set(tried)
        assert len(arrived) == len(set(arrived))


def test_mistakes_get_one_line_that_names_the_cause(rig):
    gateway = "mail", "gateway", "--listen", "127.0.0.1:0", "--relay", "127.0.0.1:9", "--domain"
    for home, words, cause in (
        ("server", ("mail", "address", "add", "a b", "--client", rig.client), "cannot be an address"),
        ("server", ("mail", "address", "add", "ben", "--client", "nobody"), "neither an id nor a name"),
        ("server", ("mail", "address", "remove", "ben"), "nobody has"),
        ("server", (*gateway, "ana@village.test"), "not a domain"),
        (
            "server",
            (*gateway, "a.test", "--relay-user", "me", "--relay-password-file", "none"),
            "cannot read none",
        ),
        ("server", (*gateway, "a.test", "--listen", rig.addresses["server"]), "already in use"),
        ("server", ("mail", "login"), "home of a server"),
        ("client", ("mail", "serve", "--imap", "0.0.0.0:0"), "unencrypted"),
    ):
        done = rig.attempt(home, *words)
        assert (done.returncode, done.stderr.count("\n"), cause in done.stderr) == (1, 1, True), done.stderr
