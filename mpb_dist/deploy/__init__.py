"""Games whose players someone else starts: Docker Compose, or an operator on separate hosts."""
