"""The dashboard and the metrics. Start with `site`. The pages have no scripts, and load nothing else."""
