"""What Compose files start by name, and so cannot move."""
