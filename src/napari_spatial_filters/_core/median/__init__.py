"""The median, by several algorithms that agree bit for bit.

Each takes a block, a window and the rank wanted: one number, or one per pixel.
"""
