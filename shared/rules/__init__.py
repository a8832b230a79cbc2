"""The rules that transports must know too, with no I/O. Start with `windows`, which numbers bundles."""
