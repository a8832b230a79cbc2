"""`send`, `recv`, `queue`, `cancel` and `status`, as far as they are the same for a client and the server."""

import dataclasses
import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import ddd
from ddd.cli import terminal
from ddd.cli.terminal import printable
from shared.text.figures import ago, counted, size

if TYPE_CHECKING:
    from adm.messages.status import AppStatus, Report, Waiting

log = logging.getLogger("ddd")


def outgoing(
    files: tuple[str, ...], name: str | None, key: str | None, expires_in: float | None
) -> "Iterator[ddd.Outgoing]":
    if files.count("-") > 1:
        raise click.UsageError("standard input can be read only once.")
    if "-" in files and sys.stdin is None:
        raise ddd.InputError("standard input is closed. Nothing was queued.")
    if name is not None and "-" not in files:
        raise click.UsageError("--name is for the message from standard input; a file keeps its own name.")
    if key is not None and len(files) > 1:
        raise click.UsageError("with --key, each file would supersede the one before. Send one.")
    return (
        ddd.Outgoing(sys.stdin.buffer, name, key, expires_in)
        if file == "-"
        else ddd.Outgoing(Path(file), None, key, expires_in)
        for file in files
    )


def send(
    send_all: Callable[..., range],
    files: tuple[str, ...],
    name: str | None,
    key: str | None,
    expires_in: float | None,
) -> None:
    messages = outgoing(files, name, key, expires_in)
    with terminal.progress_bar() as progress:
        numbers = send_all(messages, progress=progress)
    try:
        for seq, file in zip(numbers, files, strict=True):
            print(f"queued {seq}: {'standard input' if file == '-' else printable(file)}")
    except OSError as error:  # They are queued. After a failure, a script would send them twice.
        sys.stdout = None
        log.warning("all were queued, but their numbers could not be printed: %s.", error.strerror)


def recv(end: "ddd.Client | ddd.Server", app: str, out: Path, as_json: bool, *, with_client: bool) -> None:
    count = 0
    with terminal.progress_bar() as progress:
        for message, path in end.save(app, out, progress=progress):
            count += 1
            if as_json:
                fields = {
                    "app": app,
                    "seq": message.seq,
                    "name": message.name,
                    "size": message.size,
                    "path": str(path),
                }
                fields |= {"client": message.client} if with_client else {}
                fields |= {"possible_repeat": True} if message.possible_repeat else {}
                fields |= {"missed": message.missed} if message.missed else {}
                print_json(fields)
            else:
                sender = f" from {message.client}" if with_client else ""
                repeat = ", possibly a repeat" if message.possible_repeat else ""
                print(f"{printable(str(path))} ({size(message.size)}{sender}{repeat})")
    if not count and not as_json:
        log.info("no messages wait for app %s.", app)


def print_queue(messages: "Iterable[Waiting]", as_json: bool) -> None:
    each = None
    for each in messages:
        if as_json:
            print_json(dataclasses.asdict(each) | {"age": max(0, round(time.time() - each.queued_at))})
        else:
            facts = [printable(each.name or "no name"), size(each.size), f"queued {ago(each.queued_at)}"]
            print(f"{each.app} {each.seq}: {', '.join(facts + ['in flight'] * each.in_flight)}")
    if each is None and not as_json:
        log.info("nothing waits.")


def cancelled(seq: int, certain: bool) -> None:
    print(f"cancelled {seq}")
    if not certain:
        log.warning("a transport may have taken this message already, so it may still arrive.")


def print_json(value: Any) -> None:
    fields = (
        dataclasses.asdict(value)
        if dataclasses.is_dataclass(value) and not isinstance(value, type)
        else value
    )
    text = json.dumps(fields, ensure_ascii=False)
    # Escapes only for an output that is not UTF-8, or for what a reader might take for the end of a line.
    print(text if text.isprintable() and sys.stdout.encoding.lower() == "utf-8" else json.dumps(fields))


def print_apps(apps: "Iterable[AppStatus]", reports: "Iterable[Report]") -> None:
    lines = [f"{app.app}: {'; '.join(_describe(app))}" for app in apps] or ["nothing waits"]
    for line in lines + [f"{ago(report.at)}: {report.text}" for report in reports]:
        print(f"  {printable(line)}")


def _describe(app: "AppStatus") -> Iterable[str]:
    if app.waiting or app.in_flight:
        parts = [f"{app.waiting} waiting for a transport"] * bool(app.waiting)
        parts += [f"{app.in_flight} in flight"] * bool(app.in_flight)
        numbers = (
            f"number {app.first_seq}"
            if app.first_seq == app.last_seq
            else f"numbers {app.first_seq} to {app.last_seq}"
        )
        yield f"{', '.join(parts)} ({size(app.unacknowledged_bytes)}, {numbers})"
    if app.unread:
        yield counted(app.unread, "unread message")
    if app.arriving_bytes:
        yield f"one arriving ({size(app.arriving_bytes)} so far)"
