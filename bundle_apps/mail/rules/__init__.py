"""Mail's formats. Start with `envelopes`. `addressing`, `headers` and `mime` read a mail's parts."""
