"""Keeps every page behind the login, and every change behind a token that no other site can read."""

import hashlib
import hmac
import logging
import secrets
import threading
import time

from flask import Flask, abort, flash, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue

from adm.storage.schema import servers
from bundle_server.node import Node
from bundle_server.web import passwords
from shared.crypto.ids import keyed_hash

log = logging.getLogger("ddd")

_OPEN = "login", "static", "metrics"
_GUESSES, _GUESS_SECONDS = 10, 60
_LOGIN_SECONDS = 12 * 3600


def guard(site: Flask, node: Node) -> None:
    site.secret_key = keyed_hash(node.keys.secret, "dashboard")
    site.config.update(
        SESSION_COOKIE_NAME=f"ddd-{node.keys.id[:8]}",
        SESSION_COOKIE_SAMESITE="Strict",
        PERMANENT_SESSION_LIFETIME=_LOGIN_SECONDS,
    )
    guesses: list[float] = []
    one_guess_at_a_time = threading.Lock()  # Each costs scrypt's time and memory.

    def stored() -> str:
        return node.database.read(lambda tx: tx.lock(servers).password) or ""

    def proof() -> str:
        return hashlib.sha256(stored().encode()).hexdigest()  # So a new password ends every login.

    @site.before_request
    def check() -> ResponseReturnValue | None:
        if request.endpoint in ("static", "metrics"):
            return None
        token = session.setdefault("token", secrets.token_urlsafe(16))
        is_recent = 0 <= time.time() - session.get("at", 0) < _LOGIN_SECONDS  # Flask renews its own limit.
        if request.endpoint not in _OPEN and not (is_recent and stored() and session.get("proof") == proof()):
            return redirect(url_for("login"), 303)
        if request.method == "POST" and not hmac.compare_digest(
            request.form.get("token", "").encode(), token.encode()
        ):
            abort(403, "That form is too old, or came from another site. Go back, load it again, and retry.")
        return None

    @site.route("/login", methods=["GET", "POST"])
    def login() -> ResponseReturnValue:
        if request.method == "POST" and stored():
            with one_guess_at_a_time:
                guesses[:] = [at for at in guesses if time.monotonic() - at < _GUESS_SECONDS]
                if len(guesses) >= _GUESSES:
                    abort(429, "Too many wrong passwords. Wait a minute.")
                if passwords.matches(stored(), request.form.get("password", "")):
                    session.update(proof=proof(), at=int(time.time()), token=secrets.token_urlsafe(16))
                    return redirect(url_for("overview"), 303)
                guesses.append(time.monotonic())
            log.warning("a wrong password for the dashboard.", extra={"event": "login_failed"})
            flash("That is not the password.")
        return render_template("login.html", has_password=bool(stored()))

    @site.post("/logout")
    def logout() -> ResponseReturnValue:
        session.clear()
        return redirect(url_for("login"), 303)
