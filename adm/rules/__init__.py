"""The delivery rules, as plain functions over frozen values, with no I/O.

Start with `streams`, which gives exactly once and in order. `conversation` says which bundle counts,
`packing` what goes into one, and `quota` how much the server takes.
"""
