"""File names as people have them: any script, very long, equal but for case, illegal on Windows."""

import unicodedata

from pathvalidate import is_valid_filename

from bundle_apps.kit.core import Client
from experiments.harness.rig import rigged
from experiments.results.trial import Table, Trial

_KEPT = [
    *(
        "été 2026.txt",
        unicodedata.normalize("NFD", "café.txt"),
        "отчёт.pdf",
        "報告書.docx",
        "تقرير.txt",
        "रिपोर्ट.odt",
    ),
    *("🌽 prices.csv", "-rf", "it's $(here) & 100%.txt", ".profile", "n" * 251 + ".txt", "語" * 83 + ".txt"),
    *("Report.txt", "report.txt", "REPORT.TXT"),
]
_CHANGED = [
    "CON",
    "nul.txt",
    'what?<is>:"this"|*.txt',
    "ends. ",
    "back\\slash",
    "line\nbreak",
    "\x1b[2Jclear",
]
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
        trial.expect(
            [line["name"] for line in lines],
            names,
            f"all {len(names)} names arrive exactly as they were sent",
        )
        trial.expect([path.read_bytes() for path in paths], contents, "each has a file of its own")
        written = sorted(path for path in (rig.folder / "deep").rglob("*") if path.is_file())
        trial.expect(
            written,
            sorted(out / path.name for path in paths),
            "all are inside the folder, and nothing else is",
        )
    trial.expect([path.name for path in paths[: len(_KEPT) - 2]], _KEPT[:-2], "ordinary names are kept")
    trial.expect(
        [path.name for path in paths if not is_valid_filename(path.name)],
        [],
        "every file's name is legal on Windows",
    )
    changed = [
        (repr(name[:30]), repr(path.name[:30]))
        for name, path in zip(names, paths, strict=True)
        if name != path.name
    ]
    trial.show(Table("Names that were changed", ["sent", "saved as"], changed))
