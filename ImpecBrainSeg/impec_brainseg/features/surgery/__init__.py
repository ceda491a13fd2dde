"""Plans and checks a surgery."""
