"""The true world: any file in, triangles and exact rays out.

Start with `load`. `formats/` reads files; `meshes/`, `scans/` and `octrees/` make surfaces of what they hold.
"""
