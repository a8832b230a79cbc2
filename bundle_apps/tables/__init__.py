"""Shared tables that work offline, after Mobius.

Start with `rules`. A `client` queues numbered requests and keeps a copy. The `server` applies them in order
to its ledger, and feeds each reader the rows that it wants and may see. Both directions are one ordered
stream, which is why no row goes back in time. `sheets` reads and writes spreadsheets.
"""

APP = "ddd-tables"
