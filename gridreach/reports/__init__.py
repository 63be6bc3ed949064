"""Figures, the HTML report and exports. Each study has a module of its name here."""
