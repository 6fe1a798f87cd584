"""From routes to timetables, and what those cost."""
