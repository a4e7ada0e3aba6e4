"""A result in other programs' formats, one module to a format. Nothing of ours reads them back.

`flights` turns tracks into waypoints and `earth` places those on the globe, for `mavlink`, `wpml` and `nav2`.
`posed_photos` gathers what `colmap` and `nerfstudio` write. `beside_plan` is written with every plan.
"""
