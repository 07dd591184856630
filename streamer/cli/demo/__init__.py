"""`lowrank demo`: four streams through both jobs, on the dashboard."""
