"""The server: it ends every client's conversation. Internal: import from `ddd`."""
