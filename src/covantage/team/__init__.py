"""The robots as a mission knows them: what each reports, whether to believe it, and what ails it.

Start with `fleet`, the interface that simulators and real robots fill, and then `team`.
"""
