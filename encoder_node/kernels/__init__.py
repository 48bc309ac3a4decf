"""The whole node path, written once in the subset that `core.subset` describes.

Each folder imports only from those before it: `core`, `format`, `pixels` and `stream`, `planning`
and `link`, `blocks`, `schemes`.
"""
