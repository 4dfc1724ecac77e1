"""Where the programs of the embedded servers come from."""
