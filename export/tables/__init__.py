"""The node's small models: written as ONNX, and lowered from that to its integer tables."""
