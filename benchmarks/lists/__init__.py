"""How good the lists are, and what they cost, beside other recommenders."""
