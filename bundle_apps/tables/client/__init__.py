"""The client's half: a `copy` of each table, the `edits` that wait, and `reading` from both."""
