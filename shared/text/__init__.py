"""What people type and read: addresses, sizes, file names and text files.

Start with any; none needs another.
"""
