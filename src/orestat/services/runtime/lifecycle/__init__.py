"""A job's life: submitted, run in parts under leases, reconciled, and watched."""
