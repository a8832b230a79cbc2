"""What runs on top of DDD: `mail`, `topics` and `tables`. They use only DDD's public names, from `kit.core`.

Each has the same rooms: `rules` (no I/O; start there), `client`, `server`, and `screens` if it has any.
"""
