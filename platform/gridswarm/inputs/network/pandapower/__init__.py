"""Networks that pandapower saved as JSON, read without pandapower."""
