"""mail/server."""
