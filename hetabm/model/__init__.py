"""What a scenario means at one sweep point, which is all that engines, theory and checks ask."""
