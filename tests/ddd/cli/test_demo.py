import pytest

import ddd
from ddd.cli.commands import demo


@pytest.mark.network
def test_demo_carries_its_samples_there_and_back(site):
    done = site.attempt(None, "demo")
    told = done.stdout
    assert (done.returncode, done.stderr) == (0, "")
    assert told.count("identical: ") == 6
    assert "is lost" in told
    assert "a second time" in told


def test_demo_takes_two_files_of_one_name(site):
    for folder in ("a", "b"):
        (site.folder / folder).mkdir()
        (site.folder / folder / "same").write_text(folder)
    assert site.run("inside", "demo", "a/same", "b/same").count("identical: same") == 4
    assert list((site.folder / "inside").iterdir()) == []


def test_demo_fails_if_the_bytes_differ(monkeypatch, tmp_path):
    monkeypatch.setattr(ddd.Message, "chunks", lambda _: iter([b"wrong"]))
    with pytest.raises(ddd.Error, match="differs"):
        demo.run([], tmp_path)
