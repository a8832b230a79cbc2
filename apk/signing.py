"""The key that signs the APKs. Android takes an update only under the key that signed the installed app."""

import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from apk.system import BuildError, run

# python-for-android's names, so that they serve both ways of building.
_KEYSTORE, _PASSWORD = "P4A_RELEASE_KEYSTORE", "P4A_RELEASE_KEYSTORE_PASSWD"
_ALIAS, _ALIAS_PASSWORD = "P4A_RELEASE_KEYALIAS", "P4A_RELEASE_KEYALIAS_PASSWD"


@dataclass(frozen=True, slots=True)
class Key:
    keystore: Path
    alias: str
    password: str = field(repr=False)
    alias_password: str = field(repr=False)

    @classmethod
    def find(cls) -> "Key":
        """The operator's, or else one that is made once. A wrong password is told before any long work."""
        given = {name: os.environ.get(name, "") for name in (_KEYSTORE, _PASSWORD, _ALIAS, _ALIAS_PASSWORD)}
        if not any(given.values()):
            key = cls._kept()
        elif unset := [name for name in (_KEYSTORE, _PASSWORD, _ALIAS) if not given[name]]:
            raise BuildError(f"to sign with your own keystore, set {' and '.join(unset)} too.")
        else:
            keystore = Path(given[_KEYSTORE]).expanduser().absolute()
            key = cls(keystore, given[_ALIAS], given[_PASSWORD], given[_ALIAS_PASSWORD] or given[_PASSWORD])
        try:
            key._keytool("-certreq", "-keypass:env", _ALIAS_PASSWORD)
        except BuildError as error:
            cause = str(error).splitlines()[-1].rpartition("Exception: ")[2]
            raise BuildError(f"cannot sign with the key {key.alias} in {key.keystore}: {cause}") from error
        return key

    @property
    def environment(self) -> dict[str, str]:
        """Passwords go to other programs this way, as any user of the machine can read a command line."""
        values = str(self.keystore), self.password, self.alias, self.alias_password
        return dict(zip((_KEYSTORE, _PASSWORD, _ALIAS, _ALIAS_PASSWORD), values, strict=True))

    def sign(self, apk: Path, out: Path) -> None:
        key = "--ks", self.keystore, "--ks-key-alias", self.alias
        passwords = "--ks-pass", f"env:{_PASSWORD}", "--key-pass", f"env:{_ALIAS_PASSWORD}"
        options = "--v4-signing-enabled", "false", "--out", out
        run("apksigner", "sign", *key, *passwords, *options, apk, env=self.environment)

    def advice(self) -> str:
        kept = self.keystore.parent if self.keystore.parent == _own_folder() else self.keystore
        return (
            f"The APKs are signed with the key in {kept}. Keep a secret copy of it: phones take an update "
            "only if it has this same key, and uninstalling erases a phone's identity and messages."
        )

    @classmethod
    def _kept(cls) -> "Key":
        folder = _own_folder()
        if not folder.exists():
            new = folder.with_name(f"{folder.name}.{secrets.token_hex(4)}")
            new.mkdir(mode=0o700, parents=True)
            (new / "password").write_text(secrets.token_urlsafe(24))
            options = "-keyalg", "RSA", "-keysize", "3072", "-validity", "36500", "-dname", "CN=DDD"
            cls._in(new)._keytool("-genkeypair", *options)  # noqa: SLF001
            os.sync()
            new.rename(folder)
            print(f"made a new signing key in {folder}")
        try:
            return cls._in(folder)
        except OSError as error:
            raise BuildError(
                f"cannot read {error.filename}: {error.strerror}. Restore {folder} from your copy. If no "
                "phone has an APK that it signed, delete it instead."
            ) from error

    @classmethod
    def _in(cls, folder: Path) -> "Key":
        password = (folder / "password").read_text().strip()
        return cls(folder / "keystore.p12", "ddd", password, password)

    def _keytool(self, *arguments: str) -> None:
        store = "-keystore", self.keystore, "-storepass:env", _PASSWORD, "-alias", self.alias
        run("keytool", *arguments, *store, env=self.environment)


def _own_folder() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "ddd-apk"
