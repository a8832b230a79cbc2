"""tables/rules."""
