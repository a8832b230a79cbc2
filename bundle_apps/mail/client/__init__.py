"""mail/client."""
