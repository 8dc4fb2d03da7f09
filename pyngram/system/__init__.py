"""What the stages ask of the machine: threads, a memory budget, and bytes from and to files.

In: file names and limits. Out: decompressed blocks, files that appear whole, and arrays in RAM or on disk.
"""
