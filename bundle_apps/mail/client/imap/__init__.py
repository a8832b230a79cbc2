"""IMAP. pymap parses the commands, keeps each connection's state and view, and writes the responses.

Start with `connection`; `mailboxes` is pymap's backend. pymap's own FETCH, SEARCH and APPEND hold a mail in
memory several times over, and change some that are malformed. So those three are done here, from the disk.
"""
