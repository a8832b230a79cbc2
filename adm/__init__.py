"""The Application Data Manager: what a client and the server both do. Internal: import from `ddd`.

Data goes one way, and comes back in mirror order:

    app → queueing → outbox → packing → payload → sender → link
    app ← message  ← inbox  ←────────── payload ← receiver ← link

`streams`, `packing` and `conversation` hold the rules, as plain functions with no I/O.
"""
