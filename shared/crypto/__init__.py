"""Keys, and all that is done with them. Start with `sealing`, which encrypts bundles. `tls` is for links."""
