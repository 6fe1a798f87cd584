"""Gates, which let drivers pass a standing van through gaps in the oncoming traffic."""
