"""The apps that run on top of DDD: `mail`, `topics` and `tables`. They use only its public names.

Each has the same folders: `rules` (no I/O; start there), `client`, `server`, and `screens` if it has any.
Topics and tables share `predicates`, all are built with `kit`, and `hosted` runs them at a server.
"""
