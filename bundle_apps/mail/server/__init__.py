"""The gateway between clients and the world's mail.

Start with `routing`, which decides where each mail goes: to a client in the `directory`, into the `queue` for
the `relay`, or back as one of the `bounces`. `gateway` runs it all.
"""
