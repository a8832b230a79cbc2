"""What both phone apps need.

An app is two halves that share a home: the *screen* (`ui`), and the *service* that works in the background
(`running`, `radio`). On Android they are two processes; on a desktop, threads of one.

Start with `device`, which is all that the apps ask of the system. `android` and `desktop` answer it.
"""
