"""Oximetry: artefact removal, desaturations and an apnea probability a minute."""
