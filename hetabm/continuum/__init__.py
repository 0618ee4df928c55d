"""What happens as the population grows without bound. No simulating engine imports this."""
