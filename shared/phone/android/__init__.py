"""Android, through pyjnius: `foreground.AndroidForeground` and `background.AndroidBackground`.

Import and construct them on Python's main thread. No other can find the classes that are in the APK.
"""
