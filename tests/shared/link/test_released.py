"""Each role of the released program, among new ones on either stack."""

import subprocess
from contextlib import closing

import pytest

from experiments.harness.proxy import Proxy
from experiments.harness.rig import rigged
from experiments.results.trial import Trial
from tests import released
from tests.mixes import with_released


def test_released_program_is_not_this_checkout(monkeypatch):
    with_released()[0].apply(monkeypatch)
    script = "import shared.rpc; print(shared.rpc.__file__)"  # A module that only it has.
    found = subprocess.check_output([*released.python(), "-c", script], cwd=released.ROOT, text=True)
    assert found.startswith(str(released.FOLDER))


@pytest.mark.network(*with_released())
def test_files_go_there_and_back_though_each_transfer_is_cut_and_a_refusal_is_understood(tmp_path):
    with (
        rigged(Trial(tmp_path)) as rig,
        closing(Proxy(rig.addresses["transport"])) as village,
        closing(Proxy(rig.addresses["server"])) as topic_world,
    ):

        def cut_and_resume(proxy, home, *words):
            """The second contact is too short for the whole file."""
            proxy.allow(3_000_000)
            rig.fails_clearly(rig.attempt(home, *words), "broke. What crossed is kept", f"{home}, cut")
            proxy.allow(3_000_000)
            rig.run(home, *words)

        transport = rig.join("transport", None, "--address", topic_world.address)
        rig.send("client", 4_500_000)
        cut_and_resume(village, "client", *rig.syncing(village.address))
        cut_and_resume(topic_world, "transport", "transport", "sync")
        rig.send("server", 4_500_000)
        cut_and_resume(topic_world, "transport", "transport", "sync")
        cut_and_resume(village, "client", *rig.syncing(village.address))
        rig.verify("both ways")
        rig.run("client", "client", "sync", "--direct")
        rig.run("server", "server", "revoke", transport)
        rig.fails_clearly(rig.attempt("transport", "transport", "sync"), "revoked", "a revoked transport")
        astray = rig.attempt("client", *rig.syncing(rig.addresses["server"]))
        rig.fails_clearly(astray, "some other program or role", "the server for a transport")
    assert [claim for holds, claim in rig.trial.checks if not holds] == []
