"""What an experiment finds, and the page that shows it. Start with `trial`."""
