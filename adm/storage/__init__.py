"""The SQL database, on SQLite or MySQL.

Start with `schema`, which has the tables, and `database`, which gives out each `transaction`. `batch` and
`statements` only make those faster.
"""
