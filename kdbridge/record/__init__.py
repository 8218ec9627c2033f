"""What a summary records of its run, and all that is made from one: the replay and the citation."""
