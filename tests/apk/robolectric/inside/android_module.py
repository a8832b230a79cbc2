"""Stands in for `android._android`, which is compiled and has no desktop build. Kivy uses this much of it."""

import webbrowser  # noqa: F401  # The real one fails to load without it.

from jnius import autoclass

python_act = autoclass("org.kivy.android.PythonActivity")
mActivity = python_act.mActivity  # noqa: N816


def get_keyboard_height():
    return 0


def remove_presplash():
    mActivity.removeLoadingScreen()
