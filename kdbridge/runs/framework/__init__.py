"""What every analysis is built on: its declaration, its result and its printed lines."""
