"""What clients, transports and the server have in common. Internal: import from `ddd`.

Start with `contact`, which is all that one role can ask of the next. `shelf` answers it from files, and
`link` carries it over a network. `phone` has what both phone apps need.
"""
