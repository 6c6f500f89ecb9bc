"""The vocabulary that the launcher, the coordinator and the players share. Not a public interface."""
