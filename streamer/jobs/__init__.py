"""Events to models to results."""
