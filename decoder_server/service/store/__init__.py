"""The server's folder, its index, and what is deleted."""
