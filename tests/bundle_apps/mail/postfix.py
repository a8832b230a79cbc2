"""A real Postfix for world.test, which listens on loopback and can reach only the gateway."""

import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from experiments.harness.ports import reserve_port

SERVICES = """
pickup unix n - n 60 1 pickup
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
proxymap unix - - n - - proxymap
smtp unix - - n - - smtp
showq unix n - n - - showq
error unix - - n - - error
retry unix - - n - - error
virtual unix - n n - - virtual
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
"""


class Postfix:
    def __init__(self, folder, gateway_port):
        self.folder, self.port, nobody = folder, reserve_port(), pwd.getpwnam("nobody")
        for name, owner in (("queue", "root"), ("data", "postfix"), ("mail", "nobody"), ("etc", "root")):
            (folder / name).mkdir()
            shutil.chown(folder / name, owner)
        settings = {
            "compatibility_level": "3.6",
            "queue_directory": folder / "queue",
            "data_directory": folder / "data",
            "maillog_file": folder / "log",
            "maillog_file_prefixes": folder,
            "myhostname": "mx.world.test",
            "mydestination": "",
            "alias_maps": "",
            "inet_interfaces": "127.0.0.1",
            "inet_protocols": "ipv4",
            "smtpd_peername_lookup": "no",
            "smtp_dns_support_level": "disabled",
            "default_transport": "error:nothing leaves this machine",
            "transport_maps": f"inline:{{village.test=smtp:[127.0.0.1]:{gateway_port}}}",
            "virtual_mailbox_domains": "world.test",
            "virtual_mailbox_base": folder / "mail",
            "virtual_mailbox_maps": "inline:{far@world.test=far/}",
            "virtual_uid_maps": f"static:{nobody.pw_uid}",
            "virtual_gid_maps": f"static:{nobody.pw_gid}",
            "message_size_limit": 45_000_000,
            **dict.fromkeys(("minimal_backoff_time", "maximal_backoff_time", "queue_run_delay"), "1s"),
        }
        (folder / "etc/main.cf").write_text(
            "".join(f"{name} = {value}\n" for name, value in settings.items())
        )
        (folder / "etc/master.cf").write_text(f"127.0.0.1:{self.port} inet n - n - - smtpd{SERVICES}")

    def command(self, word):
        done = subprocess.run(["postfix", "-c", self.folder / "etc", word], capture_output=True)
        assert done.returncode == 0, self.log()

    def log(self):
        return "".join(path.read_text() for path in self.folder.glob("log"))

    def delivered(self):
        return [path.read_bytes() for path in self.folder.glob("mail/far/new/*")]


@contextmanager
def running(gateway_port):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # Its daemons are not root.
        postfix = Postfix(Path(folder), gateway_port)
        postfix.command("start")
        try:
            yield postfix
        finally:
            postfix.command("stop")
