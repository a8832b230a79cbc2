"""Shared tables that work offline, after the design of Mobius.

Start with `rules.verdicts`. A `client` queues numbered requests and keeps a replica. The `server` applies
them in order to its ledger, and sends each reader the rows that it wants and may see. Each direction is one
ordered stream, which is why no row goes back in time. Both ends give their callers `rows`.
"""

APP = "ddd-tables"
