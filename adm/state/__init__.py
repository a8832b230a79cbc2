"""What one end has stored of a conversation. Start with `outbox`, then `inbox`. `peers` has the rest."""
