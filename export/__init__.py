"""Offline work: collect samples, fit and train models, and lower them for the node."""

import decoder_server  # noqa: F401  (it turns off telemetry, before any exporter loads onnxruntime)
