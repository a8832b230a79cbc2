"""Clients with tables, in a `World`. Whoever drives it decides when a carrier comes."""

from bundle_apps.kit.public_api import Client
from bundle_apps.tables import APP, migrations
from bundle_apps.tables.client.tables import Tables
from bundle_apps.tables.server import requests
from bundle_apps.tables.server.table_server import TableServer
from experiments.harness.world import World


class Clerk(Tables):
    def __init__(self, client: Client) -> None:
        super().__init__(client)
        self.client, self.id = client, client.id


class TableWorld:
    def __init__(self, world: World) -> None:
        self.world, self.bus, self.clerks = world, world.carrier(), list[Clerk]()

    @property
    def office(self) -> TableServer:
        return TableServer(self.world.server)

    def clerk(self) -> Clerk:
        self.clerks.append(Clerk(self.world.client()))
        return self.clerks[-1]

    def serve(self) -> None:
        requests.serve(self.world.server, self.world.server.store(APP, migrations.SERVER))

    def tour(self, *clerks: Clerk, times: int = 1) -> None:
        """The bus takes what those, or all, have to send, and brings them what the server then has."""
        for _ in range(times):
            for clerk in clerks or self.clerks:
                self.bus.visit(clerk.client)
            self.bus.visit(self.world.server)
            self.serve()
            self.bus.visit(self.world.server)
            for clerk in clerks or self.clerks:
                self.bus.visit(clerk.client)
                clerk.settle()
