"""The ultimate pit of a block model, with nested shells and the chance of being mined."""
