"""What the analyses share: how one is declared, what it returns, and what it prints."""
