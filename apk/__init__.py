"""Builds the two Android apps. docs/android.md has the commands.

`apps.toml`, `AndroidManifest.xml` and `pins.toml` describe the apps. Start with `__main__`.
"""
