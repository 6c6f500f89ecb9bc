"""How far ahead each algorithm's choice is certain. Nothing here changes what is played."""
