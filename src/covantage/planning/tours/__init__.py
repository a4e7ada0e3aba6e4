"""A survey's tours: who takes which photo, in what order, by which route, and when.

Start with `sharing`, which orders the photos over a `roadmap`. `timetable` keeps the robots apart in time.
"""
