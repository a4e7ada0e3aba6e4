"""Posed photos and a surface in, the requested picture out. It knows nothing of missions.

Start with `compose`. It corrects the photos (`overlaps`, `alignment`, `exposure`), and then for each tile
finds the surface (`sights`), the photos that show it (`layers`), and their colours (`blending`).
`reprojection` does the same for a `folder` of photos, whose `depth_images` stand in for a map.
"""
