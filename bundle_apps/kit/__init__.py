"""What every app is built with.

Start with `handling`, which acts on each message exactly once. `public_api` and `errors` are DDD's
public names. `blobs` and `pieces` deal with long content. `workers` and `listening` run in the background.
"""
