"""Scout, optimise, move and repeat, on any Fleet. It never sees the true world.

Start with `loop`. `decisions` chooses posts, `manoeuvres` moves robots, and `memory` is what a resume needs.
"""
