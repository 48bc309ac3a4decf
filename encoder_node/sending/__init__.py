"""What `send` keeps and decides: the spool, a watched folder, and delivery."""
