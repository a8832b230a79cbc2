"""topics/client."""
