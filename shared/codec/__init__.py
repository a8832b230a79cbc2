"""The bytes that a carrier can see, with no I/O.

Start with `envelope`, the outer JAR of a bundle, whose first entry is a `header`.
"""
