"""From a fitted model to a controller that can be put on the rig.

Start at `design_controller` in `designing`. A goal with a finite T goes to `episodic`. For one with
no end, `synthesis/` makes a `Controller`, `closed_loop/` finds how it behaves, and `formats/`
writes it for other programs.
"""
