"""Private topics between people, which the server relays and cannot read.

Start with the rules, in `people` and `order`. A `device` keeps a `book` of facts and the `feeds` of items. It
acts on other devices' letters in `hearing`, and decides what they are owed in `telling`. Letters travel
through the `relay`, by `posting`, or on a local network, by `direct`.
"""
