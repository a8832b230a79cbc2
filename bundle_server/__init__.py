"""The server: it ends every client's conversation. Internal: import from `ddd`.

Start with `endpoint`, which is what it does for one visitor. `services` brings visitors to it by gRPC, and
`records` has what it knows of them. `server` is the public class, and `application` is for programs that call
a server.
"""
