"""The transport: it carries bundles that it cannot read. Internal: import from `ddd`.

Start with `uplink`, which makes one contact with the server. `service` answers clients from `shared.shelf`,
`transport` is the public class, and `app` is the phone app.
"""
