"""What is inferred of one UE. Each estimator declares the fields that it writes."""
