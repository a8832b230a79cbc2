"""Both layers of a bundle, as programs that we did not write read them."""

import base64
import hashlib
import os
import subprocess
import zipfile

import pytest

from ddd.cli.commands.inspection import describe

LONG_APP = "org.example." + "long" * 22  # Its manifest lines have to be wrapped.
VIDEO, TEXT = os.urandom(600_000), b"a line of text\n" * 5000

pytestmark = pytest.mark.sqlite  # A bundle is the same from either database.

READ_JAR = """
import java.io.*;
import java.util.jar.*;

class ReadJar {
    public static void main(String[] files) throws IOException {
        try (JarInputStream in = new JarInputStream(new FileInputStream(files[0]))) {
            for (JarEntry entry; (entry = in.getNextJarEntry()) != null;)
                System.out.println(entry.getName() + " " + in.readAllBytes().length);
        }
        try (JarFile jar = new JarFile(files[0])) {
            jar.getManifest().getEntries().forEach((name, attributes) ->
                System.out.println("digest " + name + " " + attributes.getValue("SHA-256-Digest")));
        }
    }
}
"""


@pytest.fixture(params=["heartbeat", "full"])
def layers(request, world, client, tmp_path):
    if request.param == "full":
        client.send("video", VIDEO)
        client.send(LONG_APP, TEXT, name="été.txt")
        client.send("notes", b"")
        client.cancel("notes", client.send("notes", b"withdrawn"))
    [outer] = world.carrier().visit(client).to_server
    list(describe(outer, world.server.home, tmp_path / "extracted"))
    return outer, tmp_path / "extracted" / "payload.jar"


@pytest.mark.needs("unzip")
def test_unzip_accepts_both_layers(layers):
    for jar in layers:
        assert "No errors detected" in subprocess.check_output(["unzip", "-t", jar], text=True)


@pytest.mark.needs("jar")
def test_jar_lists_both_layers(layers):
    outer, payload = (subprocess.check_output(["jar", "tf", jar], text=True).split() for jar in layers)
    assert outer[:4] == ["META-INF/MANIFEST.MF", "bundle.id", "header", "payload/000000"]
    assert (payload[0], payload[-1]) == ("acknowledgement.txt", "META-INF/MANIFEST.MF")


@pytest.mark.needs("java", "javac")
def test_java_streams_both_layers_and_finds_every_digest(layers, tmp_path):
    (tmp_path / "ReadJar.java").write_text(READ_JAR)
    outer, payload = (
        subprocess.check_output(["java", tmp_path / "ReadJar.java", jar], text=True).splitlines()
        for jar in layers
    )
    assert outer == [f"{e.filename} {e.file_size}" for e in zipfile.ZipFile(layers[0]).infolist()[1:]]
    archive = zipfile.ZipFile(layers[1])
    for name in archive.namelist()[:-1]:
        assert f"{name} {len(archive.read(name))}" in payload
        assert (
            f"digest {name} {base64.b64encode(hashlib.sha256(archive.read(name)).digest()).decode()}"
            in payload
        )


@pytest.mark.parametrize("layers", ["full"], indirect=True)
def test_entries_hold_the_apps_bytes_and_only_text_is_deflated(layers):
    archive = zipfile.ZipFile(layers[1])
    assert archive.read("acknowledgement.txt") == b"HB\n"
    assert b"".join(archive.read(f"ADU/video/{number}") for number in (1, 2, 3)) == VIDEO
    assert archive.read(f"ADU/{LONG_APP}/1") == TEXT
    assert archive.getinfo("ADU/video/1").compress_type == zipfile.ZIP_STORED
    assert archive.getinfo(f"ADU/{LONG_APP}/1").compress_size < len(TEXT) / 20
    assert {entry.compress_type for entry in zipfile.ZipFile(layers[0]).infolist()} == {zipfile.ZIP_STORED}
