"""What all the stages share: the problem, its certificates, and the state of the search."""
