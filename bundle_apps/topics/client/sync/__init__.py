"""How a device brings another up to date, by exchanging sealed letters.

Start with `incoming`, which acts on a letter, and `outgoing`, which works out what another device lacks.
`relay_link` carries letters through the server. `direct_link` carries them over a local network, on which
`discovery` finds the other devices.
"""
