"""A role's own files.

Start with `home`. `disk` makes writes survive a crash, and `settings` reads ddd.toml.
"""
