"""What an inspector asks for: the register of acts, complaints, and who had access."""
