"""One primal-dual interior-point method for every network. `problem` states what it solves."""
