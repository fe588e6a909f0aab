"""Servers, stand-ins and recordings that several tests use."""
