"""topics/server."""
