"""The environment program: rewards, who learns what, and the transcript."""
