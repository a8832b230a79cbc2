"""The Application Data Manager: what a client and the server both do. Internal: import from `ddd`.

Start with `rules`. A message goes down the first line, and comes up the second at the other end:

    app → messages.queueing → state.outbox → bundles.sender   → link
    app ← messages.message  ← state.inbox  ← bundles.receiver ← link

`codec` has the bytes inside a bundle, and `storage` the database under all of it.
"""
