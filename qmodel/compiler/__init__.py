"""Recognise a model, analyse it and choose its solver."""
