"""One reader for each kind of file. A reader gives meshes, points or voxels, and makes no surfaces.

`world.load` chooses the reader, and `common` holds what they share. `meshes.stl` is a short one to copy.
"""
