"""Scout, optimise, move and repeat, on any Fleet. It never sees the true world.

Start with `loop`. `decisions` chooses each round's posts, and `manoeuvres` carries them out.
"""
