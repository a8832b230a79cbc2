"""One file for each group of commands. Start with `client`. `server_admin` has the rest of `ddd server`."""
