"""The node as firmware would run it: checked, counted and emulated."""
