"""The server's own rules, with no I/O. Start with `deletion`."""
