"""From a real rig's log to running code. The experiments never import this wing."""
