"""Files of triangles, one module for each format. PLY and OBJ may turn out to hold a cloud.

Start with `read`, which picks the format and checks what it gives.
"""
