"""What `eupnea init` writes and `eupnea doctor` checks."""
