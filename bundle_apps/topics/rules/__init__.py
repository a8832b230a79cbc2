"""The rules and formats of topics.

Start with `people` (whose a device is) and `order` (when an item may be shown). `facts` names and ranks what
devices tell each other, `sealing` is the cryptography, and `frames` and `cards` are formats.
"""
