"""From a fitted model to a controller that can be put on the rig.

Start at `design_controller` in `designing`.
"""
