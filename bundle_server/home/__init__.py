"""The server's folder: its keys, its database, and copies of them. Start with `setup`."""
