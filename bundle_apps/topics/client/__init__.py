"""One device's topics. Start with `topics`, the public class, and the `node` behind it.

A `device` keeps `known_facts` and the `feeds` of items. `address_book`, `catalogue` and `publisher` change
them for the user, and `sync` shares them with other devices. `conversations` and `service` serve the app.
"""
