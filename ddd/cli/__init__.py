"""The `ddd` command. Apart from `bundle inspect`, it uses only the public API."""
