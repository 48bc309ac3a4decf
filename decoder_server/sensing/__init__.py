"""What a node measured: the operators, and the values with their intervals and gaps."""
