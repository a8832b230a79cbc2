"""Android, through pyjnius. Start with `foreground` (the screen) and `background` (the service).

Import them, and make their objects, on Python's main thread. No other can find the APK's classes.
"""
