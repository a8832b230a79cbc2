"""After 1,000 exchanges, no role's disk use has grown beyond what still waits."""

import sqlite3
from contextlib import closing
from pathlib import Path

from experiments.harness.world import World, take
from experiments.models.checker import Checker
from experiments.results.trial import Trial


def run(trial: Trial) -> None:
    exchanges, checker, choose = 100 if trial.quick else 1000, Checker(), trial.random
    with World(trial.folder()) as world:
        server, client, carriers = world.server, world.client(), [world.carrier(), world.carrier()]
        homes = {"client": client.home, "server": server.home, "transport": carriers[0].home}

        def exchange(times: int) -> dict[str, tuple[int, int, int]]:
            """Ends with nothing waiting. Returns what each home then holds."""
            for _ in range(times):
                up, down = (choose.randbytes(choose.choice([20, 2000, 300_000])) for _ in range(2))
                client.send("A", up)
                server.send(client.id, "A", down)
                checker.sent("up", up)
                checker.sent("down", down)
                choose.choice(carriers).visit(client, cut_after=choose.choice([None, None, 100_000]))
                choose.choice(carriers).visit(server)
            for carrier in carriers * 2:
                carrier.round_trip(client).visit(server)
            for stream, end in (("up", server), ("down", client)):
                for content in take(end, "A"):
                    checker.delivered(stream, content)
            return {role: _use(home) for role, home in homes.items()}

        carriers[0].round_trip(client)
        before, after = exchange(10), exchange(exchanges)
    checker.all_arrived()
    for role in homes:
        grew = [now > then for then, now in zip(before[role], after[role], strict=True)]
        trial.check(
            not any(grew), f"the {role} has no more bytes, files or rows after {exchanges:,} more exchanges"
        )
    rows = [
        (role, when, *use[role])
        for role in homes
        for when, use in (("10", before), (f"{exchanges + 10:,}", after))
    ]
    trial.table("Disk use with nothing waiting", ["role", "exchanges", "bytes", "files", "rows"], rows)


def _use(home: Path) -> tuple[int, int, int]:
    files, rows = [path for path in home.rglob("*") if path.is_file()], 0
    if (home / "ddd.sqlite").exists():
        with closing(sqlite3.connect(home / "ddd.sqlite")) as database:
            for (table,) in database.execute(
                "SELECT name FROM sqlite_master WHERE type = 'table'"
            ).fetchall():
                rows += database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
    return sum(path.stat().st_size for path in files), len(files), rows
