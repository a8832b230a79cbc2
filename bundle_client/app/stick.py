"""Exchanging with a stick that the user picked.

On Android a stick has no path. So this client's own files on it are copied to a folder, the usual exchange
runs there, and what changed is copied back: new files first, each renamed when whole, and deletions last.
"""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bundle_client.slots import Slot
from bundle_client.syncing import Syncing
from shared.codec import listing
from shared.codec.envelope import Head
from shared.codec.invite import Invite
from shared.codec.listing import Piece
from shared.contact import Contact, slot_of
from shared.crypto.keys import KeyPair, Names
from shared.errors import (
    BundleError,
    DamagedError,
    DeadEndError,
    DiskFullError,
    Error,
    FullError,
    InputError,
    ReplacedError,
    StorageError,
)
from shared.phone.device import Device, Tree
from shared.phone.language.failures import ExplainedError, Failure
from shared.rules import limits
from shared.shelf.pool import Pool
from shared.shelf.rack import slot_in
from shared.shelf.shelf import Shelf
from shared.storage import disk
from shared.storage.home import Home, role_at

log = logging.getLogger("ddd")

_FACTS, _SPARE = "ddd-home.json", "ddd-home.spare"
_FOLDERS_SEARCHED = 50


@dataclass(frozen=True, slots=True)
class Stick:
    tree: Tree | Path
    folders: list[str]  # Of the transports' homes in the tree: each empty, or a name and a slash.
    mirror: Path

    def exchange(self, syncing: Syncing) -> Contact:
        """With the first home that works. Another service's is the last thing to complain of."""
        failures: list[Error] = []
        for folder in self.folders:
            try:
                return self._exchange(folder, syncing)
            except (ExplainedError, DeadEndError) as error:
                log.info("a folder on the stick was passed over: %s", error)
                failures.append(error)
        raise min(failures, key=lambda error: Failure.of(error) is Failure.WRONG_STICK)

    def _exchange(self, folder: str, syncing: Syncing) -> Contact:
        try:
            if isinstance(self.tree, Path):
                return syncing.visit(_shelf(self.tree / folder, syncing))
            try:
                return _Mirror(self.tree, folder, self.mirror).exchange(syncing)
            finally:
                shutil.rmtree(self.mirror, ignore_errors=True)
        except (DamagedError, ReplacedError):  # This phone's own.
            raise
        except DiskFullError as error:
            is_sticks = (
                isinstance(self.tree, Path) and shutil.disk_usage(self.mirror.parent).free > limits.ADU_SIZE
            )
            raise ExplainedError(Failure.STICK_FAILED if is_sticks else Failure.DISK_FULL, error) from error
        except (OSError, StorageError, FullError, InputError) as error:
            raise ExplainedError(Failure.STICK_FAILED, error) from error


def find(device: Device, document: str) -> Stick | None:
    """People pick the stick itself as often as the folder on it."""
    with suppress(OSError):
        tree = device.tree(document)
        names = [path.name for path in tree.iterdir()] if isinstance(tree, Path) else tree.names("")
        likeliest = sorted(names, key=lambda name: ("ddd" not in name.lower(), name))[:_FOLDERS_SEARCHED]
        if _is_home(tree, ""):
            return Stick(tree, [""], device.home / "ddd-mirror")
        if folders := [f"{name}/" for name in likeliest if _is_home(tree, name)]:
            return Stick(tree, folders, device.home / "ddd-mirror")
    return None


def _is_home(tree: Tree | Path, folder: str) -> bool:
    """Also one that is damaged, so that the user is told that, and not that there is none."""
    with suppress(OSError):
        if not isinstance(tree, Path):
            return not {_FACTS, _SPARE}.isdisjoint(map(str.lower, tree.names(folder)))
        with suppress(Error):
            if role := role_at(tree / folder):
                return role == "transport"
        return any(disk.find(tree / folder, name).exists() for name in (_FACTS, _SPARE))
    return False


def _shelf(path: Path, syncing: Syncing) -> Shelf:
    try:
        shelf = Shelf(Home("transport", path), in_hand=True)
    except (InputError, StorageError) as error:
        raise ExplainedError(Failure.STICK_DAMAGED, error) from error
    if shelf.server != syncing.member.server:
        raise ExplainedError(Failure.WRONG_STICK, "the stick belongs to another server.")
    return shelf


class _Mirror:
    def __init__(self, tree: Tree, folder: str, path: Path) -> None:
        self._tree, self._folder, self._path = tree, folder, path
        self._top = {name.lower(): folder + name for name in tree.names(folder.rstrip("/"))}
        self._copied: dict[Path, str] = {}  # With the place of each on the stick.
        self._unread: OSError | None = None

    def exchange(self, syncing: Syncing) -> Contact:
        shutil.rmtree(self._path, ignore_errors=True)
        for name in self._top.keys() & {_FACTS, _SPARE}:
            self._fetch(self._top[name], self._path / name, 65536)
        shelf, member = _shelf(self._path, syncing), syncing.member
        up = slot_of(Slot(syncing.database, shelf.id).secret)
        down = Names.between(KeyPair(member.private_key), Invite.parse(member.invite).server_key).slot(
            shelf.id
        )
        for folder, slot in (("to-server", up), ("to-client", down), ("ddd-notices", up)):
            for name in self._names(folder):
                if name.lower() == slot or slot_in(name) == slot:
                    place = f"{self._top[folder]}/{name}"
                    self._fetch(place, self._path / folder / name.lower(), limits.BUNDLE_SIZE)
        self._fetch_shared(shelf)
        crossed = syncing.visit(shelf)
        self._write_back(shelf)
        if self._unread:
            self._tree.names(self._folder.rstrip("/"))  # Raises if it was pulled out.
            raise ExplainedError(Failure.STICK_DAMAGED, self._unread)
        return crossed

    def _fetch_shared(self, shelf: Shelf) -> None:
        """Pieces that other clients get too may lie in their files, or among the spares."""

        def lacking() -> set[Piece]:
            pool = Pool(shelf.to_client)
            bundles = filter(None, map(pool.listed, pool.bundles()))
            return {each.pieces[number - 1] for each in bundles for number in pool.lack(each).pieces}

        wanted, spares = lacking(), shelf.to_client.spares.path
        for folder in (spares.name, "to-client") if wanted else ():
            for name in filter(slot_in, self._names(folder)):
                place = f"{self._top[folder]}/{name}"
                if wanted and place not in self._copied.values() and wanted & self._listed_in(place):
                    self._fetch(place, shelf.to_client.new_spare("", whole=True).path, limits.BUNDLE_SIZE)
                    wanted = lacking()

    def _listed_in(self, place: str) -> set[Piece]:
        with suppress(OSError, BundleError), self._tree.read(place) as source:
            return set(listing.decode(Head.read(source).first_piece) or ())
        return set()

    def _names(self, folder: str) -> list[str]:
        try:
            return self._tree.names(self._top[folder]) if folder in self._top else []
        except OSError as error:
            self._unread = error
            return []

    def _fetch(self, place: str, path: Path, most: int) -> None:
        """As much as can be read: the start of a bundle is of use, and a short upload is made anew."""
        with disk.explained(f"write {path}"):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with open(path, "wb", opener=disk.private) as copy:
                copy.writelines(self._blocks(place, most))
            os.utime(path, ns=(0, 0))  # So that any write shows.
        self._copied[path] = place

    def _blocks(self, place: str, most: int) -> Iterator[bytes]:
        try:
            with self._tree.read(place) as source:
                while most > 0 and (block := source.read(limits.ADU_SIZE)):
                    most -= len(block)
                    yield block
        except OSError as error:
            log.warning("cannot read %s on the stick: %s", place, error)
            self._unread = error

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
        failure = None
        for place in stale.values():
            try:
                tree.delete(place)
            except OSError as error:
                failure = error
        if failure:
            raise failure


def _has_changed(path: Path) -> bool:
    return not path.exists() or path.stat().st_mtime_ns != 0
