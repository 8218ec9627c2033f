"""One page about a stored run, made from its summary and the files beside it."""
