"""MLRP card decks and seasonal runoff forecasts."""
