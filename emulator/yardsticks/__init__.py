"""What the policies are measured against: the stock scheduler, a genie and a lower bound."""
