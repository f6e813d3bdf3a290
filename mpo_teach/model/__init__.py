"""What users build and receive: markets, constraints, risk, problems, policies and results."""
