"""The `reblocking` job: a block model's values on other blocks, or at samples."""
