"""Exchanging with a stick that the user picked.

On Android a stick has no path. So this client's own files on it are copied to a folder, the usual exchange
runs there, and what changed is copied back: new files first, each renamed when whole, and deletions last.
"""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bundle_client.slots import Slot
from bundle_client.syncing import Syncing
from shared.codec.invite import Invite
from shared.contact import Contact, slot_of
from shared.crypto.keys import KeyPair, Names
from shared.errors import Error, FullError, InputError, StorageError
from shared.phone.device import Device, Tree
from shared.phone.language.failures import ExplainedError, Failure
from shared.rules import limits
from shared.shelf.rack import is_named_for
from shared.shelf.shelf import Shelf
from shared.storage import disk
from shared.storage.home import Home, role_at

_FACTS = "ddd-home.json"
_FOLDERS_SEARCHED = 50


@dataclass(frozen=True, slots=True)
class Stick:
    tree: Tree | Path
    folder: str  # Of the transport's home in the tree: empty, or a name and a slash.
    mirror: Path

    def exchange(self, syncing: Syncing) -> Contact:
        try:
            if isinstance(self.tree, Path):
                return syncing.visit(_shelf(self.tree / self.folder, syncing))
            try:
                return _Mirror(self.tree, self.folder, self.mirror).exchange(syncing)
            finally:
                shutil.rmtree(self.mirror, ignore_errors=True)
        except (OSError, StorageError, FullError, InputError) as error:
            raise ExplainedError(Failure.STICK_FAILED, error) from error


def find(device: Device, document: str) -> Stick | None:
    """People pick the stick itself as often as the folder on it."""
    with suppress(OSError):
        tree = device.tree(document)
        names = [path.name for path in tree.iterdir()] if isinstance(tree, Path) else tree.names("")
        likeliest = sorted(names, key=lambda name: ("ddd" not in name.lower(), name))[:_FOLDERS_SEARCHED]
        for folder in ("", *(f"{name}/" for name in likeliest)):
            with suppress(OSError, Error):
                if isinstance(tree, Path):
                    is_home = role_at(tree / folder) == "transport"
                else:
                    is_home = _FACTS in map(str.lower, tree.names(folder.rstrip("/")))
                if is_home:
                    return Stick(tree, folder, device.home / "ddd-mirror")
    return None


def _shelf(path: Path, syncing: Syncing) -> Shelf:
    shelf = Shelf(Home("transport", path), in_hand=True)
    if shelf.server != syncing.member.server:
        raise ExplainedError(Failure.WRONG_STICK, "the stick belongs to another server.")
    return shelf


class _Mirror:
    def __init__(self, tree: Tree, folder: str, path: Path) -> None:
        self._tree, self._folder, self._path = tree, folder, path
        self._top = {name.lower(): folder + name for name in tree.names(folder.rstrip("/"))}
        self._copied: dict[Path, str] = {}  # With the place of each on the stick.

    def exchange(self, syncing: Syncing) -> Contact:
        shutil.rmtree(self._path, ignore_errors=True)
        self._fetch(self._top[_FACTS], self._path / _FACTS, 65536)
        shelf, member = _shelf(self._path, syncing), syncing.member
        up = slot_of(Slot(syncing.database, shelf.id).secret)
        down = Names.between(KeyPair(member.private_key), Invite.parse(member.invite).server_key).slot(
            shelf.id
        )
        for folder, slot in (("to-server", up), ("to-client", down), ("ddd-notices", up)):
            for name in self._tree.names(self._top[folder]) if folder in self._top else []:
                if name.lower() == slot or is_named_for(name, slot):
                    place = f"{self._top[folder]}/{name}"
                    self._fetch(place, self._path / folder / name.lower(), limits.BUNDLE_SIZE)
        crossed = syncing.visit(shelf)
        self._write_back(shelf)
        return crossed

    def _fetch(self, place: str, path: Path, most: int) -> None:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._tree.read(place) as source, open(path, "wb", opener=disk.private) as copy:
            while copy.tell() < most and (block := source.read(limits.ADU_SIZE)):
                copy.write(block)
        os.utime(path, ns=(0, 0))  # So that any write shows.
        self._copied[path] = place

    def _write_back(self, shelf: Shelf) -> None:
        tree = self._tree
        stale = {path: place for path, place in self._copied.items() if _has_changed(path)}
        for shelved in shelf.to_server.bundles():
            if _has_changed(shelved.path):
                if "to-server" not in self._top:
                    self._top["to-server"] = f"{self._folder}to-server"
                    tree.make_folder(self._top["to-server"])
                part = shelved.path.with_suffix(".part")
                for taken in {part, shelved.path} & self._copied.keys():
                    tree.delete(self._copied[taken])
                    stale.pop(taken, None)
                place = f"{self._top['to-server']}/{part.name}"
                with tree.create(place) as copy:
                    copy.writelines(shelved.read(0, shelved.length))
                if shelved.whole:
                    tree.rename(place, shelved.path.name)
        for place in stale.values():
            tree.delete(place)


def _has_changed(path: Path) -> bool:
    return not path.exists() or path.stat().st_mtime_ns != 0
