import shutil

import pytest

from shared.phone.android.java import Uri
from tests.android.jvm.phone import cursor, opened, thrown

TREE = "content://com.example.sticks/tree/root"


class Provider:
    """A documents provider over a folder. Like Android's own, it numbers a name that is taken."""

    def __init__(self, phone):
        self.base, self.extension = phone.folder, ""
        (self.base / "root").mkdir()
        phone.resolver.answers.update(
            query=self._query, openFileDescriptor=lambda u, m: opened(self._path(u), m)
        )
        phone.statics(
            "android.provider.DocumentsContract",
            getTreeDocumentId="root",
            getDocumentId=lambda uri: uri.getPathSegments().get(3),
            buildDocumentUriUsingTree=lambda _, document: self._uri(self.base / document),
            buildChildDocumentsUriUsingTree=lambda _, document: self._uri(self.base / document, "/children"),
            createDocument=self._create,
            renameDocument=lambda _, uri, name: self._uri(
                self._path(uri).rename(self._free(self._path(uri).with_name(name)))
            ),
            deleteDocument=lambda _, uri: self._path(uri).unlink() or True,
        )

    def _uri(self, path, tail=""):
        return Uri.parse(f"{TREE}/document/{Uri.encode(str(path.relative_to(self.base)))}{tail}")

    def _path(self, uri):
        return self.base / uri.getPathSegments().get(3)

    def _free(self, path):
        return path.with_name(f"{path.name} (1)") if path.exists() else path

    def _query(self, uri, columns, *_):
        path = self._path(uri)
        if uri.getLastPathSegment() == "children":
            return cursor(columns, [[p.name, str(p.relative_to(self.base))] for p in sorted(path.glob("*"))])
        return (
            cursor(columns, [[path.name]]) if path.exists() else thrown("java.lang.IllegalArgumentException")
        )

    def _create(self, _, parent, kind, name):
        is_folder = kind.endswith("/directory")
        path = self._free(self._path(parent) / (name if is_folder else name + self.extension))
        path.mkdir() if is_folder else path.touch()
        return self._uri(path)


@pytest.fixture
def provider(phone):
    return Provider(phone)


@pytest.fixture
def tree(phone, provider):
    return phone.background().tree(TREE)


@pytest.mark.parametrize("extension", ["", ".bin"])
def test_file_gets_exactly_its_name_whatever_the_provider_appends(tree, provider, extension):
    provider.extension = extension
    tree.make_folder("to-server")
    tree.make_folder("to-server")
    with tree.create("to-server/a.part") as out:
        out.write(b"bundle")
    tree.rename("to-server/a.part", "a.jar")
    assert (tree.names(""), tree.names("to-server")) == (["to-server"], ["a.jar"])
    with tree.read("to-server/a.jar") as file:
        assert file.read() == b"bundle"
    tree.delete("to-server/a.jar")
    assert tree.names("to-server") == []


def test_taken_name_is_refused_and_leaves_nothing_behind(tree):
    for name in ("a", "b"):
        tree.create(name).close()
    with pytest.raises(FileExistsError):
        tree.create("a")
    with pytest.raises(FileExistsError):
        tree.rename("b", "a")
    assert tree.names("") == ["a", "b"]


def test_pulled_stick_is_not_taken_for_an_empty_one(tree, provider):
    with pytest.raises(FileNotFoundError):
        tree.names("absent")
    shutil.rmtree(provider.base / "root")
    with pytest.raises(OSError):
        tree.names("")
