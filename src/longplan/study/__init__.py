"""What the user states: the models of a study file, and its reading and writing."""
