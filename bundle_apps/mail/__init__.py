"""Email, for an ordinary mail app that knows nothing of DDD.

    mail app ── SMTP, IMAP ── `client` ┄┄ carriers ┄┄ `server` ── SMTP ── the world

Start with `rules.envelopes`, which is what travels between the two. Both take SMTP through `smtp`.
"""
