"""What a person reads: `report.html`, the coverage pictures, the verdict and, in `live/`, the live page.

Start with `findings`, which gathers the facts, and `drawing`, which writes the files.
"""
