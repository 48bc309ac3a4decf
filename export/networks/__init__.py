"""The server's networks and their training. Only this package uses PyTorch."""
