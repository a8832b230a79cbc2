"""What `make apk` keeps, refuses and says."""

import os
import subprocess
import sys

import pytest

from apk import cache, pins
from apk.description import Version
from apk.native.toolchain import ABIS, Toolchain
from apk.signing import Key
from apk.system import ROOT, BuildError, run
from tests.apk.contents import abis

SETTINGS = "KEYSTORE", "KEYSTORE_PASSWD", "KEYALIAS", "KEYALIAS_PASSWD"


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "CACHE", tmp_path / "cache")
    return cache.CACHE


@pytest.fixture
def no_key(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    for name in SETTINGS:
        monkeypatch.delenv(f"P4A_RELEASE_{name}", raising=False)
    return tmp_path / "ddd-apk"


def refusal(**settings):
    done = subprocess.run(
        [sys.executable, "-m", "apk"], cwd=ROOT, env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    return done.stderr


def test_it_names_every_missing_package_in_one_command(tmp_path):
    assert "apt-get install --no-install-recommends aapt apksigner default-jdk-headless " in refusal(
        PATH=str(tmp_path)
    )
    assert " rustup " in refusal(PATH=str(tmp_path), FETCH_SDK="1").replace("\n", " ")


def test_unknown_abi_is_refused_with_the_known_ones():
    assert "ABIS has x86. Choose among arm64-v8a and armeabi-v7a." in refusal(ABIS="arm64-v8a, x86")


def test_part_is_made_again_only_when_an_input_changes(empty_cache, tmp_path):
    made, source = [], tmp_path / "source"
    source.mkdir()

    def part():
        return cache.cached("part", made.append, source, "-O2")

    (source / "a.c").write_text("one")
    first = part()
    os.utime(source / "a.c", (1, 1))
    assert part() == first and made == [first]
    (source / "a.c").write_text("two")
    second = part()
    (source / "a.c").rename(source / "b.c")
    assert len({first, second, part()}) == len(made) == 3


def test_part_that_failed_halfway_is_not_used(empty_cache):
    def fail(folder):
        (folder / "half").touch()
        raise BuildError

    with pytest.raises(BuildError):
        cache.cached("part", fail)
    whole = cache.cached("part", lambda folder: (folder / "whole").touch())
    assert [path.name for path in whole.iterdir()] == ["whole"]


def test_only_what_has_long_been_unused_is_pruned(empty_cache):
    old, used = (cache.cached(name, lambda folder: None) for name in ("old", "used"))
    for path in empty_cache.iterdir():
        os.utime(path, (1, 1))
    cache.cached("used", lambda folder: None)
    cache.prune()
    assert (old.exists(), used.exists()) == (False, True)


def test_download_with_another_hash_is_refused_and_not_kept(empty_cache, monkeypatch):
    def registry(pin, folder):
        (folder / "kivy.tar.gz").write_bytes(b"something else")
        return folder / "kivy.tar.gz"

    monkeypatch.setitem(pins._CLIENTS, "sdist", registry)
    with pytest.raises(BuildError, match=r"is not the file that apk/pins\.toml pins as kivy"):
        pins.download("kivy")
    assert not list(empty_cache.rglob("*.tar.gz"))


def test_version_code_grows_with_each_commit_even_in_a_shallow_clone(tmp_path):
    (tmp_path / "pyproject.toml").write_text('[project]\nversion = "0.1.0"')
    run("git", "init", cwd=tmp_path)
    run("git", "add", ".", cwd=tmp_path)
    versions = []
    for day in ("2027-03-01T10:00:00Z", "2027-03-01T10:00:01Z", "2090-01-01T00:00:00Z"):
        commit = (
            "-c",
            "user.name=ddd",
            "-c",
            "user.email=ddd@example.org",
            "commit",
            "--allow-empty",
            "-m",
            day,
        )
        run("git", *commit, cwd=tmp_path, env={"GIT_COMMITTER_DATE": day})
        versions.append(Version.of(tmp_path))
    assert 0 < versions[0].code < versions[1].code < versions[2].code < 2_100_000_000
    assert versions[0].name == "0.1.0 (2027-03-01)"
    run("git", "clone", "--depth=1", tmp_path.as_uri(), tmp_path / "shallow")
    assert Version.of(tmp_path / "shallow") == versions[2]


def test_key_is_made_once_kept_private_and_never_silently_replaced(no_key):
    first = Key.find()
    stored = first.keystore.read_bytes()
    assert Key.find() == first and first.keystore.read_bytes() == stored
    assert no_key.stat().st_mode & 0o077 == 0
    assert str(no_key) in first.advice() and "update" in first.advice()
    first.keystore.unlink()
    with pytest.raises(BuildError, match="does not exist"):
        Key.find()
    (no_key / "password").unlink()
    with pytest.raises(BuildError, match=f"Restore {no_key} from your copy"):
        Key.find()


def test_operators_key_signs_and_each_mistake_with_it_is_named(no_key, tmp_path, monkeypatch):
    keystore, password = tmp_path / "our key.p12", "a $ecret"
    made = "-genkeypair", "-keyalg", "EC", "-dname", "CN=Operator", "-alias", "ours"
    run("keytool", *made, "-keystore", keystore, "-storepass", password)
    monkeypatch.setenv("P4A_RELEASE_KEYSTORE", str(keystore))
    for given, cause in [
        ((), "set P4A_RELEASE_KEYSTORE_PASSWD and P4A_RELEASE_KEYALIAS too"),
        (("wrong one", "ours"), "password was incorrect"),
        ((password, "theirs"), "<theirs> does not exist"),
    ]:
        for name, value in zip(SETTINGS[1:], given, strict=False):
            monkeypatch.setenv(f"P4A_RELEASE_{name}", value)
        with pytest.raises(BuildError, match=cause) as refused:
            Key.find()
        assert password not in str(refused.value)
    monkeypatch.setenv("P4A_RELEASE_KEYALIAS", "ours")
    Key.find().sign(ROOT / "dist/ddd-client.apk", tmp_path / "signed.apk")
    assert "DN: CN=Operator" in run("apksigner", "verify", "--print-certs", tmp_path / "signed.apk")
    assert not no_key.exists()
    assert password not in run("env")


@pytest.mark.parametrize("abi", abis())
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("#include <netdb.h>", "'netdb.h' file not found"),
        ("#include <unistd.h>\nlong f(void) { return sysconf(_SC_CLK_TCK); }", "undeclared identifier"),
        ("#include <time.h>\nint f(struct tm *t) { return t->tm_year; }", "incomplete definition"),
        ("#include <sys/stat.h>\nlong f(struct stat *s) { return s->st_size; }", "no member named"),
        ("#include <sys/types.h>\nlong f(off_t place) { return 0; }", "incomplete type"),
        ("#include <unistd.h>\nint f(void) { return fork(); }", "undeclared function"),
        ("int fork(void);\nint f(void) { return fork(); }", "undefined symbol: fork"),
    ],
)
def test_c_that_uses_more_of_bionic_than_the_standin_has_does_not_build(abi, source, cause, tmp_path):
    (tmp_path / "more.c").write_text(source)
    with pytest.raises(BuildError, match=cause):
        Toolchain.of(ABIS[abi]).library(tmp_path / "libmore.so", [tmp_path / "more.c"], [], [])
