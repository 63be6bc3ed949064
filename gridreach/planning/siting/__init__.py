"""Siting PV and batteries for cost and access (Zhang, Dehghanian and Kezunovic, 2019)."""
