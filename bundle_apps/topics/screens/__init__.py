"""The client app's pages for topics. `entry` is the button that leads to them."""
