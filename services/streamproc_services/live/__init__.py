"""The processes of a live sortie, and the supervisor that keeps them running."""
