"""What users write: models that check themselves, and know nothing of what is stored."""
