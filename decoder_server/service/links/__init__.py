"""Takes bytes from sockets, ports and services, and finds out who is speaking."""
