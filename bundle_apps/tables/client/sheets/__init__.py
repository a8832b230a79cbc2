"""Tables as CSV and xlsx files. Start with `importing` or `exporting`; the rest are their steps."""
