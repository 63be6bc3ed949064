"""Linear models as algebra on labelled arrays, and as Pyomo models."""
