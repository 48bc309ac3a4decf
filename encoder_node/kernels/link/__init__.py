"""A node's side of a link: its messages, the sender, and the outbox."""
