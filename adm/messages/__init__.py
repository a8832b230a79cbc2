"""What apps use: sending, receiving, and records of their own.

Start with `end`, which is what the public `Client` and `Server` have in common. Messages go out through
`queueing`, and come in as a `message`.
"""
