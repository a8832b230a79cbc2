"""Dials the adapters that were written for the original Java server: proto/adapter.proto.

Start with `dialler`. `wire` has the bytes of a call, `link` carries them, and `certificate` is what we show.
"""

from bundle_server.services.adapters.dialler import Adapters, greet

__all__ = ["Adapters", "greet"]
