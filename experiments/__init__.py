"""Runnable proofs of the guarantees. They drive the code that ships. Internal: use `ddd experiments`."""
