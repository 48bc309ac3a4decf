"""From the packets of many nodes to pictures that are safe on disk.

A picture is in memory while its packets flow, and every packet goes to its journal at once. It is
then settled: stored, and decoded. A later packet brings it back from the disk.
"""
