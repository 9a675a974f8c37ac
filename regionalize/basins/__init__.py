"""Basin geometry, attributes from layers, nesting and terrain."""
