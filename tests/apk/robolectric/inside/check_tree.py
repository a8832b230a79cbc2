import shutil

import pytest


@pytest.fixture
def tree(background, stick):
    return background("client").tree("content://com.example.sticks/tree/root")


@pytest.mark.parametrize("extension", ["", ".bin"])
def test_file_gets_exactly_its_name_whatever_the_provider_appends(tree, stick, extension):
    stick.appendExtension(extension)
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


def test_pulled_stick_is_not_taken_for_an_empty_one(tree, tmp_path):
    with pytest.raises(FileNotFoundError):
        tree.names("absent")
    shutil.rmtree(tmp_path / "root")
    with pytest.raises(OSError):
        tree.names("")
