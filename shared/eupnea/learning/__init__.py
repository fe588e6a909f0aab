"""What training and evaluation share. Nothing here is imported while a night is analysed."""
