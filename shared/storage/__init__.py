"""A role's own files.

Start with `home`. `disk` makes writes survive a crash, `access` and `locks` let programs share files,
and `settings` reads ddd.toml.
"""
