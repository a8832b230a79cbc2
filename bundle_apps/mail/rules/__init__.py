"""mail/rules."""
