"""Where to spend: on moving racks, new racks, bikes or shifts.

A model of each station (`dissatisfaction`) chooses the sizes (`sizing`, `allocation`), the driven
replay says what they and other fleets are worth (`trials`), and `options` sets that against prices.
"""
