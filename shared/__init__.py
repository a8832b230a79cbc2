"""What clients, transports and the server have in common. Internal: import from `ddd`."""
