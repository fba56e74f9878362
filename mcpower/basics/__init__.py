"""What every part uses: limits, text, hashes, safe files and checks of arguments."""
