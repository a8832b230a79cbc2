"""Delivery status notifications, as RFC 3464 has them."""

import re
import secrets
import textwrap
from collections.abc import Mapping
from email.utils import formatdate

_8BIT = "Content-Transfer-Encoding: 8bit"
_STATUS = re.compile(r"[45]\d\d[ -]([45]\.\d{1,3}\.\d{1,3})\b")


def bounce(domain: str, sender: str, failures: Mapping[str, str], header: bytes, arrived_at: float) -> bytes:
    """`failures` has an SMTP reply for each recipient. Only the header goes back, to spare carriers."""

    def part(kind: str, *fields: str) -> list[str]:
        return ["", f"--{boundary}", f"Content-Type: {kind}", *fields, ""]

    boundary = secrets.token_hex(16)
    replies = {to: " ".join(re.sub(r"[^ -~]", " ", reply).split())[:900] for to, reply in failures.items()}
    lines = [
        f"From: Mail delivery <MAILER-DAEMON@{domain}>",
        f"To: <{sender}>",
        "Subject: Your mail could not be delivered",
        f"Date: {formatdate()}",
        f"Message-ID: <{boundary}@{domain}>",
        "Auto-Submitted: auto-replied",
        "MIME-Version: 1.0",
        f'Content-Type: multipart/report; report-type=delivery-status;\r\n boundary="{boundary}"',
        *part("text/plain; charset=utf-8", _8BIT),
        "Your mail did not reach these addresses, and will not be tried again.",
    ]
    for recipient, reply in replies.items():
        lines += ["", recipient, *textwrap.wrap(reply, 76, initial_indent="  ", subsequent_indent="  ")]
    lines += part("message/delivery-status")
    lines += [f"Reporting-MTA: dns; {domain}", f"Arrival-Date: {formatdate(arrived_at)}"]
    for recipient, reply in replies.items():
        status = _STATUS.match(reply)
        lines += [
            "",
            f"Final-Recipient: {_typed(recipient)}",
            "Action: failed",
            f"Status: {status[1] if status else '5.0.0'}",
            f"Diagnostic-Code: smtp; {reply}",
        ]
    lines += [*part("text/rfc822-headers", _8BIT), ""]
    returned = b"".join(line[:998] + b"\r\n" for line in header.splitlines()[:200] if line)
    return "\r\n".join(lines).encode() + returned + f"\r\n--{boundary}--\r\n".encode()


def _typed(address: str) -> str:
    """RFC 6533 has a way to write any address in ASCII."""
    if address.isascii():
        return f"rfc822; {address}"
    return "utf-8; " + re.sub(r"[^!-~]|[\\+=]", lambda found: f"\\x{{{ord(found[0]):02X}}}", address)
