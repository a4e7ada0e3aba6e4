"""The files that we store or export, each with its version and its reader.

One module to a file: `plan_reader` for plans and tracks, `state_file` for resuming, `record` for redrawing.
"""
