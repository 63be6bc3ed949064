"""What follows from a grid's structure: contingencies, islands and reach."""
