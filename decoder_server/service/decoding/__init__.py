"""From stored streams to finished pictures, and word of them."""
