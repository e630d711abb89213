"""Where to spend: on moving racks, new racks, bikes or shifts.

A model of each station (`dissatisfaction`) chooses the sizes (`allocation`), and the driven replay
says what they, and other fleets, are worth (`trials`).
"""
