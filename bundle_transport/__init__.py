"""The transport: it carries bundles that it cannot read. Internal: import from `ddd`."""
