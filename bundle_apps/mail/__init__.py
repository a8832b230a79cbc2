"""Email for a mail app that knows nothing of DDD.

mail app ─ `submission`, `imap` ─ client ┄ server ─ `post_office` ─ `gateway`, `relay` ─ the world
"""
