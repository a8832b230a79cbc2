"""The server's half: `requests` change the `ledger`, and the `agenda` says which `feed` is due."""
