"""The `ddd` command. Apart from `bundle inspect` and the apps, it uses only the public API."""
