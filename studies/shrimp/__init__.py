"""Brown shrimp cohorts and their fleet (van Kooten et al. 2026)."""
