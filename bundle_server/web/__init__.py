"""The dashboard and the metrics. It has no scripts, and loads nothing from elsewhere."""
