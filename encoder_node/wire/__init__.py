"""The bytes that travel: packets, link messages and pieces. See docs/format.md."""
