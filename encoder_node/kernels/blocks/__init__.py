"""The block coder, which stills and video share: from 16x16 pixels to the units of a packet."""
