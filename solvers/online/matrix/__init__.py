"""Online completion of a matrix of real or quaternion entries. Jobs use `batch` and `config`."""
