"""The parts of `snd dispatch`: its time, the trucks on duty, their routes, and where they go."""
