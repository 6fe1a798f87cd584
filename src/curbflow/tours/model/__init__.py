"""The records of a day and of its plans."""
