"""From a relaxation to a bound. This imports nothing, so that convert can ask `capacity` at little cost."""
