"""Regional regression of streamflow statistics."""
