"""The mail server that a mail app finds on its own device.

Start with `account`, which files mail in `folders`. `serving` opens it to the mail app, by `submission`
(SMTP) and `imap`. On a phone, `service` does that for as long as the switch is on.
"""
