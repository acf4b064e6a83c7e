"""The model that every stage shares: hazards, density and simulator."""
