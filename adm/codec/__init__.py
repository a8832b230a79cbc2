"""The bytes inside a sealed bundle, with no I/O. Start with `payload`, whose entries are in `adu`."""
