"""The `ddd` command. Start with `main`, which puts the `commands` together.

`options`, `messages` and `terminal` have what several commands share, and `window` opens a phone app.
"""
