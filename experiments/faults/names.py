"""File names as people have them: any script, very long, equal but for case, illegal on Windows."""

import unicodedata
from itertools import filterfalse

from pathvalidate import is_valid_filename

from bundle_apps.kit.public_api import Client
from experiments.harness.rig import rigged
from experiments.results.trial import Trial

_SCRIPTS = ["отчёт.pdf", "報告書.docx", "تقرير.txt", "रिपोर्ट.odt"]
_ACCENTED = ["été 2026.txt", unicodedata.normalize("NFD", "café.txt")]
_ODD = ["🌽 prices.csv", "-rf", "it's $(here) & 100%.txt", ".profile", "n" * 251 + ".txt", "語" * 83 + ".txt"]
_KEPT = [*_ACCENTED, *_SCRIPTS, *_ODD, "Report.txt", "report.txt", "REPORT.TXT"]
_ILLEGAL_ON_WINDOWS = ["CON", "nul.txt", 'what?<is>:"this"|*.txt', "ends. ", "back\\slash"]
_CHANGED = [*_ILLEGAL_ON_WINDOWS, "line\nbreak", "\x1b[2Jclear"]
_ONLY_BY_PROGRAM = ["../../escape", "/etc/passwd", "..", "", "é" * 500 + ".txt", "nul\0byte", "été 2026.txt"]


def run(trial: Trial) -> None:
    with rigged(trial) as rig:
        source = rig.folder / "source"
        source.mkdir()
        names = _KEPT + _CHANGED + _ONLY_BY_PROGRAM
        contents = [b"%d" % number for number in range(len(names))]
        for name, content in zip(_KEPT + _CHANGED, contents, strict=False):
            (source / name).write_bytes(content)
            rig.run("client", *rig.sending("client", source / name))
            (source / name).unlink()
        with Client(rig.folder / "client") as client:
            for name, content in zip(_ONLY_BY_PROGRAM, contents[-len(_ONLY_BY_PROGRAM) :], strict=True):
                client.send("A", content, name=name)
        rig.trip()
        out = rig.folder / "deep" / "in" / "out"
        lines = rig.recv("server", "A", str(out))
        paths = [rig.folder / line["path"] for line in lines]
        arrived = [line["name"] for line in lines]
        trial.expect(arrived, names, f"all {len(names)} names arrive exactly as they were sent")
        trial.expect([path.read_bytes() for path in paths], contents, "each has a file of its own")
        saved = [path.name for path in paths]
        written = sorted(path for path in (rig.folder / "deep").rglob("*") if path.is_file())
        inside = sorted(out / name for name in saved)
        trial.expect(written, inside, "all are inside the folder, and nothing else is")
    trial.expect(saved[: len(_KEPT) - 2], _KEPT[:-2], "ordinary names are kept")
    trial.expect(list(filterfalse(is_valid_filename, saved)), [], "every file's name is legal on Windows")
    changed = [(repr(old[:30]), repr(new[:30])) for old, new in zip(names, saved, strict=True) if old != new]
    trial.table("Names that were changed", ["sent", "saved as"], changed)
