"""The transport: it carries bundles that it cannot read. Internal: import from `ddd`.

Start with `uplink`, which makes one contact with the server. `online` decides when, and `connection` makes
it within the limit of `mobile_data`. `service` answers clients from `shared.shelf`, `transport` is the
public class, and `app` is the phone app.
"""
