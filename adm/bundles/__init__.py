"""The rules, with a database and keys around them. Start with `sender`, and then its mirror, `receiver`."""
