"""The benthic food web (Schellekens & van Kooten 2015)."""
