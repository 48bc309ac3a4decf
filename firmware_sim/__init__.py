"""The node as firmware would run it: checked, counted and emulated."""

from firmware_sim.link import LossyLink

__all__ = ["LossyLink"]
