"""How a client and a transport find each other.

Start with `interface`. `seeking` and `hosting` make the decisions, with no I/O, and `driver` carries them
out.
"""
