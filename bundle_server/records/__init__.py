"""What the server's database says of clients, transports and apps. Start with `registry`."""
