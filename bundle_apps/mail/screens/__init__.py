"""mail/screens."""
