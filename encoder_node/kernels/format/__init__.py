"""What the stream format freezes: the constants and rules that encoder and parser must share.

Released streams depend on all of it, and on the arithmetic that it calls. Add to it, and change
nothing. An encoder's own choices belong elsewhere, where they can be tuned.
"""
