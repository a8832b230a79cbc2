"""Private topics between people, which the server relays and cannot read.

A person has several *devices*. Devices write each other sealed *letters*, which carry *items* (what is
published) and *facts* (who is a contact, who is in which topic). Start with `rules.people` and `rules.order`.
"""
