"""Each app's own service.py, started by its own Java."""

import io
import os
import py_compile
import re
import tarfile
import zipfile
from pathlib import Path

import pytest

from ddd import Client, Transport
from experiments.harness.world import scratch_folder, take
from tests.apk.contents import ROLES, Contents, contents
from tests.apk.robolectric.phone import NEEDS, take_in

pytestmark = NEEDS

APP = "com.example.mail"


def test_services_go_from_boot_to_their_end_and_carry_a_message_and_its_reply(
    phone, site, hosts, tmp_path, until
):
    site.start("server", listen="10.77.2.2:7733", prefix=hosts["server"])
    client, carrier = (
        phone(role, network=hosts[role], air=tmp_path / "air", owner="10.77.1.1") for role in ROLES
    )
    with Client.join(site.run("server", "server", "invite"), client.home) as joined:
        client_id = joined.id
    Transport.join(site.run("server", "server", "invite", "--transport"), carrier.home)
    in_village, on_bus = client.boot(), carrier.boot()
    for process in (in_village, on_bus):
        until(process.system.is_in_foreground)
        assert process.system.notifications() == [("DDD", "Buscando…")]

    letter, reply = tmp_path / "letter", tmp_path / "reply"
    for file in (letter, reply):
        file.write_bytes(os.urandom(300_000))
    until(in_village.other_app.is_answered)
    in_village.other_app.become(APP)
    in_village.other_app.watch()
    assert in_village.other_app.send_file(letter) == 1
    on_bus.system.connect("INTERNET", "NOT_METERED")
    until(lambda: site.recv("server", APP, "inbox"))
    assert [path.read_bytes() for path in (tmp_path / "inbox").rglob("letter")] == [letter.read_bytes()]

    on_bus.system.connect()
    site.run("server", "server", "send", "--client", client_id, "--app", APP, reply)
    on_bus.system.connect("INTERNET", "NOT_METERED")
    assert until(in_village.other_app.changes) == [f"content://org.ddd.client/{APP}"]
    assert in_village.other_app.receive() == [reply.read_bytes()]
    assert in_village.other_app.receive() == []

    for each, process in ((client, in_village), (carrier, on_bus)):
        assert_all_python_is_the_apks(each, process.app.modules())
        process.app.end_service()
        until(process.system.has_ended)
        assert process.system.notifications() == []


def assert_all_python_is_the_apks(phone, modules):
    assert {"grpclib", "google.protobuf.internal.python_message"} <= set(modules)
    assert not {"grpc", "google._upb._message"} & set(modules)
    for name, file in modules.items():
        if file.endswith(".so") or name.startswith(("inside", "jnius_config", "__main__")):
            continue
        is_needed_early = "/stdlib.zip/" in file or name.startswith("jnius")
        places = [phone.files / "app", *[phone.installed.app] * is_needed_early]
        assert any(map(Path(file).is_relative_to, places)), name


def another_version(apk, folder):
    """Its service only leaves a mark."""
    (folder / "service.py").write_text("import time; open('mark', 'w').close(); time.sleep(3600)")
    py_compile.compile(folder / "service.py", folder / "service.pyc", doraise=True)
    code, changed = io.BytesIO(), io.BytesIO()
    with (
        tarfile.open(fileobj=io.BytesIO(apk.read("assets/private.tar"))) as source,
        tarfile.open(fileobj=code, mode="w:gz", format=tarfile.USTAR_FORMAT, compresslevel=1) as out,
    ):
        for member in source:
            if member.name != "service.pyc":
                out.addfile(member, source.extractfile(member))
        out.add(folder / "service.pyc", "service.pyc")
    resources, versions = re.subn(rb"[0-9a-f]{32}", b"0" * 32, apk.read("resources.arsc"))
    assert versions == 1
    others = {"assets/private.tar": code.getvalue(), "resources.arsc": resources}
    with zipfile.ZipFile(changed, "w") as out:
        for name in apk.names:
            out.writestr(name, others.get(name) or apk.read(name))
    return Contents(apk.role, changed.getvalue())


@pytest.fixture(scope="module")
def older():
    with scratch_folder() as folder:
        yield take_in(another_version(contents("client"), folder), folder / "installed")


def test_after_an_update_the_service_runs_the_new_code_on_the_same_home(phone, built, older, world, until):
    client = phone("client")
    with Client.join(world.client_invite, client.home) as joined:
        joined.send(APP, b"before")
    client.update(older)
    client.boot()
    until((client.files / "app/mark").exists)

    client.update(built("client"))
    process = client.start()
    process.system.host_services()
    process.system.broadcast("MY_PACKAGE_REPLACED")
    until(process.system.is_in_foreground)
    until(process.other_app.is_answered)
    assert not (client.files / "app/mark").exists()
    process.other_app.become(APP)
    assert process.other_app.send_pipe(APP, b"after", size=5) == 2
    world.carrier().round_trip(world.open_client(client.home), times=2)
    assert take(world.server, APP) == [b"before", b"after"]
