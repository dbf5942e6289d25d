"""What further research could be worth."""
