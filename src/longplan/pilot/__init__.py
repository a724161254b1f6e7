"""From an earlier study's data to a fitted model and a study."""
