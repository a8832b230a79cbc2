"""The client: the end with no internet. Internal: import from `ddd`.

Start with `agent`, which makes one contact with a carrier. `syncing` finds the carrier, `client` is the
public class, and `app` is the phone app.
"""
