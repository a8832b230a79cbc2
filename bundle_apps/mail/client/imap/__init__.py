"""IMAP. pymap parses the commands, keeps each connection's state and view, and writes the responses.

Its own way of fetching, searching and appending holds a mail in memory several times over, and changes some
that are malformed. So those three are done here, from the disk.
"""
