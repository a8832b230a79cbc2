"""Runnable proofs of the guarantees. They drive the code that ships. Internal: use `ddd experiments`.

Start with `runner`, which names them all. They are in `simulated`, `faults` and `speed`.
"""
