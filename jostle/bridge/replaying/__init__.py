"""From measured tracks to a scenario that replays them."""
