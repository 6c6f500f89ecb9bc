"""Starting the coordinator and the players. `run.py` is the main job."""
