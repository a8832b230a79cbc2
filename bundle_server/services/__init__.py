"""What the server says by gRPC. Start with `uplink_service`, for transports. `app_service` is for apps."""
