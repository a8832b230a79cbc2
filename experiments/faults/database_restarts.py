"""A server on MariaDB, under load, while the database and then the server are killed and started again."""

from contextlib import closing

from experiments.harness.load import Load
from experiments.harness.mariadb import MariaDB
from experiments.harness.ports import reserve_port
from experiments.harness.processes import Site, stop
from experiments.results.trial import Trial


def run(trial: Trial) -> None:
    with closing(MariaDB(trial.folder() / "data")) as database, Site(trial.folder()) as site:
        site.environment["DDD_DB"] = database.start().create("ddd")
        server, address = site.start("server", listen=f"127.0.0.1:{reserve_port()}")
        with Load(site, [address], trial) as load:
            for _ in range(1 if trial.quick else 5):
                load.wait_for(20)
                database.close()
                database.start()
                load.wait_for(20)
                trial.expect(server.poll(), None, "the server outlives its database")
                stop(server)
                server, _ = site.start("server", listen=address)
            load.wait_for(20)
            load.settle("through the restarts")
