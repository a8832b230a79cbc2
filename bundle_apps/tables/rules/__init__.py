"""The rules of tables. Start with `verdicts`. `values` checks input, and `ranges` what a reader wants."""
