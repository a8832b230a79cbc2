"""What every app is built with.

Start with `handling`, which acts on each message exactly once. `core` and `errors` are DDD's public names.
`blobs` and `pieces` deal with long content, and `workers` and `listening` run things in the background.
"""
