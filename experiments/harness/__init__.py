"""What experiments and tests run DDD in. Start with `world` (one process) or `rig` (real processes)."""
