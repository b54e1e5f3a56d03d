"""What a problem and its answer are made of: nodes, costs, checks, solutions and errors."""
