"""What every app is built with. Start with `handling`, which acts on each message exactly once."""
