"""The client: the end with no internet. Internal: import from `ddd`."""
