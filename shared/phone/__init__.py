"""What both phone apps need.

An app is two halves that share a home: the *screen*, and the *service* that works in the background. On
Android they are two processes; on a desktop, threads of one. They talk through two small files (`board.py`).

    radio, hosting, seeking   the decisions about Wi-Fi Direct, free of I/O; `driver` carries them out
    device                    what the apps ask of the system; `desktop` and `android` answer
    ui                        the widgets, and the screens that both apps have
"""
