"""What is stored, as jobs see it: tables, their geometry, and what their columns mean."""
