"""Charts of schedules and fronts."""
