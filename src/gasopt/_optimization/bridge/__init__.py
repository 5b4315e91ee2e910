"""IPOPT for any smooth Pyomo model, with derivatives from the tape."""
