"""Time schemes and step control. They see a `System`, and nothing of how it is computed."""
