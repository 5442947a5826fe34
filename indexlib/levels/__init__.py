"""Holdings through time, events, and overlays on a level series."""
