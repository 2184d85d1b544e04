"""What a scenario costs on this machine, found by serving it to stand-in radios."""
