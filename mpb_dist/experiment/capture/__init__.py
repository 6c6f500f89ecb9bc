"""Taking a policy's class from a script or a notebook."""
