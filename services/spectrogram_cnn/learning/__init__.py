"""What `eupnea train` and `eupnea evaluate` are made of. Nothing here is imported during a night."""
