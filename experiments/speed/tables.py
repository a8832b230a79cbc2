"""Tables: messages a second at the server, and the memory that 100,000 rows take to import and sync."""

import csv
import json
import signal
from functools import partial

from bundle_apps.tables import APP
from experiments.harness.processes import Site
from experiments.harness.table_world import TableWorld
from experiments.harness.world import World
from experiments.results.trial import Trial
from experiments.speed.memory import peaks_in, watch
from experiments.speed.timing import Scores, repeats, timed


def run(trial: Trial) -> None:
    scores = Scores()
    singly, in_bulk = zip(
        *(_rates(trial, 20 if trial.quick else 2000) for _ in repeats(trial, 3)), strict=True
    )
    scores.add("writes, one a message, each to one follower (Mobius: 5,000)", singly, "a second")
    scores.add("  250 a message, as an import sends them", in_bulk, "a second")
    rows = 300 if trial.quick else 100_000
    peaks, seconds = _carry(trial, rows)
    trial.table(
        f"{rows:,} rows",
        ["command", "peak MB", "seconds"],
        [(each, round(peaks[each]), f"{seconds[each]:.1f}" if each in seconds else "") for each in peaks],
    )
    scores.add(f"{rows:,} rows: the largest peak", [max(peaks.values())], "MB", most=150)
    scores.show(trial, "Tables")


def _rates(trial: Trial, count: int) -> tuple[float, float]:
    """From the server's inbox to its outbox, with the answers and the commits."""
    with World(folder := trial.folder()) as world:
        table_world = TableWorld(world)
        writer, reader = table_world.clerk(), table_world.clerk()
        writer.create("t", {reader.id: "read"})
        reader.follow("t", "price >= 0")
        table_world.tour()

        def rate(writes: int) -> float:
            table_world.bus.visit(writer.client).visit(world.server)
            found = writes / timed(table_world.serve)
            table_world.tour(times=2)
            return found

        for number in range(count):
            writer.put("t", f"one {number}", {"price": number})
        singly = rate(count)
        (folder / "t.csv").write_text("key,price\n" + "".join(f"{n},{n}\n" for n in range(count * 5)))
        in_bulk = rate(writer.import_file("t", folder / "t.csv", "key"))
        trial.expect(
            (len(reader.get("t")), next(world.server.receive(APP), None)),
            (count * 6, None),
            "the follower has every row",
        )
    return singly, in_bulk


def _carry(trial: Trial, count: int) -> tuple[dict[str, float], dict[str, float]]:
    seconds: dict[str, float] = {}

    def measure(home: str, *words: object, label: str = "") -> None:
        name = f"{words[0]} {words[1]}{label}"
        seconds[name] = max(seconds.get(name, 0), timed(partial(site.run, home, *words, prefix=watch(name))))

    with Site(trial.folder()) as site:
        with (site.folder / "rows.csv").open("w", newline="") as file:
            rows = ((f"{n:06}", f"Person {n}", f"Village {n % 300}", n % 90, n / 8) for n in range(count))
            csv.writer(file).writerows([("id", "name", "village", "age", "weight"), *rows])
        server, _ = site.start("server", prefix=watch("server run"))
        site.join("client", "writer")
        reader = site.join("client", "reader")
        site.run("writer", "table", "create", "t", "--member", reader)
        site.run("reader", "table", "follow", "t")
        measure("writer", "table", "import", "t", "rows.csv", "--key", "id", label=", CSV")
        for home in ("reader", "writer", "reader"):
            measure(home, "client", "sync", "--direct")
        for home in ("writer", "reader"):
            measure(home, "table", "get", "t", "--committed", "--json")
        measure("reader", "table", "export", "t", "rows.xlsx", label=", xlsx")
        measure("reader", "table", "import", "again", "rows.xlsx", "--key", "id", label=", xlsx")
        copies = [
            site.run(home, "table", "get", "t", "--committed", "--json") for home in ("writer", "reader")
        ]
        copies.append(site.run("reader", "table", "get", "again", "--json"))
        last = json.loads(copies[1].rpartition("\n")[2] or "{}").get("key")
        trial.expect(
            (len(set(copies)), copies[0].count("\n") + 1, last),
            (1, count, f"{count - 1:06}"),
            "all copies agree",
        )
        server.send_signal(signal.SIGTERM)
        server.wait()
        return peaks_in(site.folder), seconds
