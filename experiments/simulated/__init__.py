"""Experiments in one process, with real homes and bundles but no sockets. Start with `thesis`."""
