"""Online completion of a matrix of real or quaternion entries."""
