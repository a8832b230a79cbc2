"""The dashboard's pages, and the HTTP server under them."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol
from urllib.parse import urlencode

import segno
import waitress.server
import waitress.wasyncore
from flask import Flask, Response, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from werkzeug.exceptions import HTTPException

from bundle_server.node import Node
from bundle_server.records import traffic
from bundle_server.web import login, metrics
from bundle_server.web.summary import Summary, backlog, is_silent
from shared.errors import Error, InputError
from shared.text import figures
from shared.text.address import Address

log = logging.getLogger("ddd")

_PAGE = 50
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Controls(Protocol):
    """What the dashboard can change. The public `Server` has them."""

    def invite(self, *, transport: bool, address: str | None, uses: int | None) -> str: ...

    def name(self, target: str, name: str) -> None: ...

    def revoke(self, target: str) -> str: ...

    def revoke_app(self, app: str) -> None: ...


@contextmanager
def serving(node: Node, controls: Controls, address: Address) -> Iterator[Address]:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server((address.host, address.port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        raise InputError(
            f"cannot serve the dashboard on {address}: {cause}. Choose another with --web."
        ) from error
    bound = Address(address.host, listener.getsockname()[1])
    http: Any = waitress.server.create_server(
        build(node, controls), sockets=[listener], max_request_body_size=65536, ident="ddd"
    )
    thread = threading.Thread(target=http.run, name="dashboard", daemon=True)
    thread.start()
    try:
        yield bound
    finally:
        http.trigger.pull_trigger(lambda: waitress.wasyncore.close_all(http._map))  # noqa: SLF001
        thread.join(2)
        http.task_dispatcher.shutdown(timeout=2)


def build(node: Node, controls: Controls) -> Flask:
    site = Flask(__name__)
    site.jinja_env.filters |= {"ago": figures.ago, "size": figures.size, "counted": figures.counted}
    site.jinja_env.globals |= {"backlog": backlog, "is_silent": is_silent}
    login.guard(site, node)
    collected = metrics.registry(node)
    site.add_url_rule(
        "/metrics", "metrics", lambda: (generate_latest(collected), {"Content-Type": CONTENT_TYPE_LATEST})
    )
    _add_pages(site, node)
    _add_changes(site, controls)

    @site.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @site.errorhandler(Error)
    @site.errorhandler(HTTPException)
    def explain(error: Error | HTTPException) -> ResponseReturnValue:
        if isinstance(error, HTTPException):
            return render_template("error.html", text=error.description), error.code or 500
        text = str(error)
        if not isinstance(error, InputError):
            log.error("%s", error)
            text = "The database does not answer. The server's log says why."
        return render_template("error.html", text=text[0].upper() + text[1:]), 400 if isinstance(
            error, InputError
        ) else 503

    return site


def _add_pages(site: Flask, node: Node) -> None:
    @site.get("/")
    def overview() -> str:
        return render_template("overview.html", summary=Summary(node.status()), charts=_charts(node))

    @site.get("/clients")
    def clients() -> str:
        status, wanted = node.status(), request.args.get("q", "").strip().casefold()
        reached = next((t.clients for t in status.transports if t.id == request.args.get("carrier")), None)
        found = [
            client
            for client in status.clients
            if (wanted in client.id or wanted in (client.name or "").casefold())
            and (reached is None or client.id in reached)
            and (is_silent(client) or "silent" not in request.args)
        ]
        found.sort(key=lambda client: (client.revoked, -backlog(client), -client.seen_at))
        start = max(0, request.args.get("start", 0, int))
        more = start + _PAGE < len(found) and url_for("clients") + "?" + urlencode(
            {**request.args, "start": start + _PAGE}
        )
        return render_template(
            "clients.html", clients=found[start : start + _PAGE], total=len(found), more=more
        )

    @site.get("/clients/<client>")
    def client(client: str) -> str:
        status = node.status()
        found = next((each for each in status.clients if each.id == client), None) or abort(404)
        return render_template(
            "client.html", client=found, carriers=[t for t in status.transports if client in t.clients]
        )

    @site.get("/carriers")
    def carriers() -> str:
        status = node.status()
        return render_template(
            "carriers.html", status=status, clients={each.id: each for each in status.clients}
        )

    @site.get("/apps")
    def apps() -> str:
        return render_template("apps.html", apps=node.status().apps)

    @site.get("/invites")
    def invites() -> str:
        return render_template("invites.html", status=node.status())

    @site.get("/revoke/<any(client,carrier,invite,app):kind>/<target>")
    def confirm(kind: str, target: str) -> str:
        status = node.status()
        named = {each.id: each.name for each in status.clients} | {
            each.id: each.name for each in status.transports
        }
        return render_template("revoke.html", kind=kind, target=target, name=named.get(target))


def _add_changes(site: Flask, controls: Controls) -> None:
    @site.post("/invites")
    def invite() -> str:
        uses, is_transport = request.form.get("uses", "").strip(), request.form.get("kind") == "transport"
        if uses and not (uses.isdecimal() and len(uses) < 10):
            raise InputError("the number of uses is a whole number, or empty for any number.")
        address = request.form.get("address", "").strip() or None
        text = controls.invite(transport=is_transport, address=address, uses=int(uses) if uses else None)
        log.info("an invite was made on the dashboard.", extra={"event": "invited"})
        code = Markup(
            segno.make(text, micro=False).svg_inline(omitsize=True, light="#fff", title="The invite")
        )
        return render_template("invite.html", text=text, code=code, is_transport=is_transport, uses=uses)

    @site.post("/name/<any(client,carrier):kind>/<target>")
    def name(kind: str, target: str) -> ResponseReturnValue:
        controls.name(target, request.form.get("name", ""))
        flash("The name is saved.")
        return redirect(url_for("client", client=target) if kind == "client" else url_for("carriers"), 303)

    @site.post("/revoke/<any(client,carrier,invite,app):kind>/<target>")
    def revoke(kind: str, target: str) -> ResponseReturnValue:
        if kind == "app":
            controls.revoke_app(target)
        else:
            controls.revoke(target)
        log.info("revoked a %s on the dashboard.", kind, extra={"event": "revoked", "target": target})
        flash(f"The {kind} is revoked.")
        return redirect(url_for(f"{kind}s"), 303)


def _charts(node: Node) -> list[dict[str, Any]]:
    now = int(time.time() // 3600)
    hours = node.database.read(lambda tx: traffic.by_hour(tx, now - 31 * 24))
    charts = []
    for title, width, count, form in (
        ("The last 48 hours", 1, 48, "%a %H:00"),
        ("The last 30 days", 24, 30, "%d %b"),
    ):
        bars: list[tuple[str, int, int]] = []
        for first in range((now // width - count + 1) * width, now + 1, width):
            sums = [
                sum(hours.get(hour, (0, 0))[way] for hour in range(first, first + width)) for way in (0, 1)
            ]
            bars.append((time.strftime(form, time.gmtime(first * 3600)), sums[0], sums[1]))
        charts.append({"title": title, "bars": bars, "top": max(up + down for _, up, down in bars)})
    return charts
