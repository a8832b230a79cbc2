"""The bundles that a transport carries, as plain files.

Start with `shelf`, which has a `rack` for each direction, and `space` for its limit. `stowing` takes
bundles in pieces: a `pool` finds those that are here, and `assembly` writes the files.

It is not in `bundle_transport`, because a client works on the shelf too while it has a transport's stick.
"""
