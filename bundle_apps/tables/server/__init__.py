"""The real tables. Start with `requests`, which applies what clients send to a table's `ledger`.

Each change leaves `jobs`, which bring each reader's `feed` up to date. `caching` chooses rows to send before
they are asked for. `table_server` is the public class.
"""
