"""The client's phone app. `screens` is what the user sees, and `service` works in the background."""
