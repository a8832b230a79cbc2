"""Answers every message with itself: DDD_TOKEN=$(ddd server app add echo) python echo.py"""

import os
import tempfile
from contextlib import suppress

from ddd import Application, FullError, InputError

with Application(os.environ["DDD_TOKEN"]) as app:
    for message in app.receive():
        # A message can be larger than memory. Its client may have been revoked, or be at its quota.
        with tempfile.TemporaryFile() as copy, suppress(InputError, FullError):
            copy.writelines(message.chunks())
            copy.seek(0)
            # After a crash the message comes again, and the key keeps its answer from going twice.
            app.send(message.client, copy, name=message.name, idempotency_key=message.id)
        message.acknowledge()
