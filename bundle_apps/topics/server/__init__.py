"""Passes sealed letters between devices. Start with `relay`; `spool` holds what must wait."""
