"""The two gRPC libraries under a link: grpcio for servers and desktops, and grpclib for phones.

Start with `interface`, which says what either must do. `choice` picks one.
"""
