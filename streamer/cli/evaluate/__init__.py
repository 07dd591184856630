"""`lowrank evaluate`: our quality on a user's own data, beside simple alternatives."""
