"""What the coordinator and the players import. Not a public interface."""
