"""The conditions that topics and tables share, spelt like SQL's WHERE.

`language` parses a text into a tree, `evaluation` says what a tree matches, and `index` finds the trees that
match a row without trying them all.
"""
