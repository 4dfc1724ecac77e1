"""Tables out. A writer takes a `Source` and returns the file in pieces.

It gives all its warnings before its first piece, since they travel ahead of the file.
"""
