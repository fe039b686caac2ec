"""Targets: the quantities that an interval, a posterior or a study is about."""
