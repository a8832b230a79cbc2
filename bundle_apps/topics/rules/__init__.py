"""topics/rules."""
