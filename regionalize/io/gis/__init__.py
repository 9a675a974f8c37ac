"""Vector and raster layers."""
