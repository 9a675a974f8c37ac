"""The study file, and the stages that run it."""
