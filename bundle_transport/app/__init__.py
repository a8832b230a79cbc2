"""The transport's phone app. `screens` is what the owner sees, and `service` does the carrying."""
