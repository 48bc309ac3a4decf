"""The links that a node can send on: their addresses, their secrets and their channels."""
