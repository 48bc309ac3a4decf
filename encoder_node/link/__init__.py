"""From streams to a server: addresses, link messages, the spool and the transmitter."""
