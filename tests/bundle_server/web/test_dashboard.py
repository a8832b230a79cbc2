"""In real Chromium. `make screenshots` keeps the picture for the docs."""

import io
import os
import shutil
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from adm.storage import schema
from bundle_server.records import registry
from bundle_server.server import node_of
from bundle_server.web import site
from ddd import Application, RefusedError

pytestmark = [pytest.mark.needs("chromium"), pytest.mark.sqlite]

PASSWORD, TRICK = "contraseña larga", '"><img src=x onerror=alert(1)>'


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"]
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.fixture
def url(world):
    with world.server.serve_dashboard("127.0.0.1:0") as address:
        yield f"http://{address}/"


@pytest.fixture
def page(browser, url):
    with browser.new_context() as context:
        opened, troubles = context.new_page(), []
        opened.on("request", lambda request: request.url.startswith(url) or troubles.append(request.url))
        opened.on("console", lambda said: "Content Security" in said.text and troubles.append(said.text))
        yield opened
        assert troubles == []


def log_in(world, page, url):
    world.server.set_password(PASSWORD)
    page.goto(url)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button").click()
    expect(page.locator("h1")).to_have_text("Overview")


@pytest.fixture
def village(world, client, bus):
    server, silent, now = world.server, world.client(), time.time()
    client.send("mail", b"unread")
    bus.visit(client).visit(silent).visit(server)
    server.add_app("prices", address="127.0.0.1:9")
    server.send(silent.id, "prices", os.urandom(120_000))

    def age(tx):
        registry.admit_transport(
            tx, server._keys.secret, bus.id, registry.issue_token(tx, server._keys.secret, "transport", 1)
        )
        tx.update(schema.clients, {"seen_at": now - 9 * 86400}, peer=registry.known_client(tx, silent.id).id)
        tx.update(schema.outbox, {"queued_at": now - 4 * 86400})
        for hours in range(0, 700, 7):
            sizes = {"received": hours * 7919 % 900 * 1000, "sent": (hours * 104729 + 700) % 2300 * 1000}
            tx.insert(schema.traffic, hour=int(now // 3600) - hours, process=0, **sizes)

    server._database.write(age)
    for who, name in ((client, "North clinic"), (silent, "Hill school"), (bus, "Route 7 bus")):
        server.name(who.id, name)


def test_pages_show_the_village_and_fit_a_phone(world, client, village, page, url):
    log_in(world, page, url)
    for words in (
        "Queued 4 days ago for Hill school",
        "Hill school, last heard 9 days ago",
        "1 unconfirmed, 120.0 kB",
    ):
        expect(page.locator("main")).to_contain_text(words)
    assert page.locator("svg g").count() > 30
    pictures = []
    for width, path in ((900, ""), (360, f"clients/{client.id}"), (360, "")):
        page.set_viewport_size({"width": width, "height": 720})
        page.goto(url + path)
        pictures.append(Image.open(io.BytesIO(page.screenshot())))
    if folder := os.environ.get("DDD_SCREENSHOTS"):
        strip = Image.new("RGB", (1644, 724), "#8a9694")
        for left, picture in zip((2, 912, 1282), pictures, strict=True):
            strip.paste(picture, (left, 2))
        strip.quantize(128).save(Path(folder, "dashboard.png"), optimize=True)

    world.server.name(client.id, "W" * 100)
    expected = {
        "clients?q=hill": "1 client",
        "clients?silent=1": "Hill school",
        "carriers": "Hill school",
        "apps": "prices",
    }
    for path, words in (
        expected | {"clients": "2 clients", "invites": "1 of 1", f"clients/{client.id}": "Route 7 bus"}
    ).items():
        page.goto(url + path)
        expect(page.locator("main")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path


@pytest.mark.network
def test_invite_is_printed_and_used_a_name_stays_text_and_revoking_works(world, page, url, address):
    log_in(world, page, url)
    page.get_by_role("link", name="Invites").click()
    page.get_by_label("How many").fill("1")
    page.get_by_role("button", name="Make").click()
    page.emulate_media(media="print")
    expect(page.locator(".invite svg")).to_be_visible()
    expect(page.locator("nav")).to_be_hidden()
    page.emulate_media(media="screen")
    client = world.client(page.locator(".invite code").inner_text())
    client.sync(direct=True)

    page.goto(f"{url}clients/{client.id}")
    page.get_by_label("Name").fill(TRICK)
    page.get_by_role("button", name="Save").click()
    for path in ("clients", f"clients?q={TRICK}", f"clients/{client.id}"):
        page.goto(url + path)
        assert (page.locator("bdi").inner_text(), page.locator("img").count()) == (TRICK, 0)
    token = world.server.add_app("prices")
    for path, attempt in (
        (f"clients/{client.id}", lambda: client.sync(direct=True)),
        ("apps", lambda: next(Application(token).receive())),
    ):
        page.goto(url + path)
        page.get_by_role("link", name="Revoke").click()
        page.get_by_role("button", name="Revoke").click()
        expect(page.get_by_role("status")).to_contain_text("is revoked")
        with pytest.raises(RefusedError, match="revoked"):
            attempt()


def test_nothing_is_shown_or_changed_without_the_password_and_the_forms_token(
    world, client, village, page, url
):
    page.goto(url)
    expect(page.locator("main")).to_contain_text("ddd server password")
    for path in ("", "clients", f"clients/{client.id}", "carriers", "apps", "invites", "metrics"):
        assert "North clinic" not in (text := page.request.get(url + path).text()) and client.id not in text
    log_in(world, page, url)
    revoke = f"{url}revoke/client/{client.id}"
    assert [page.request.post(revoke, form=form).status for form in ({}, {"token": "é"})] == [403, 403]
    token = page.locator("[name=token]").first.get_attribute("value")
    world.server.set_password("another password")
    assert page.request.post(revoke, form={"token": token}).url == f"{url}login"
    assert not world.server.status().clients[0].revoked
    guesses = [
        page.request.post(f"{url}login", form={"token": token, "password": "guess"}).status for _ in range(11)
    ]
    assert guesses == [200] * 10 + [429]
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.urlopen(f"{url}login", b"password=another+password")


def test_login_ends_after_twelve_hours_however_much_is_changed_meanwhile(world, client, bus, monkeypatch):
    world.server.set_password("a good password")
    browser, started = site.build(node_of(world.server), world.server).test_client(), time.time()

    def post(path, **form):
        with browser.session_transaction() as session:
            token = session.setdefault("token", "a token")
        return browser.post(path, data={"token": token, **form}).location

    assert post("/login", password="a good password") == "/"
    for hours, place in ((6, f"/clients/{client.id}"), (11.9, f"/clients/{client.id}"), (12.1, "/login")):
        monkeypatch.setattr(time, "time", lambda hours=hours: started + hours * 3600)
        assert post(f"/name/client/{client.id}", name=f"after {hours}") == place
