"""The client app's page for mail. `entry` is the button that leads to it."""
