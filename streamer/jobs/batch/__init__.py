"""The jobs behind `--batch`, which fit the whole input at once."""
