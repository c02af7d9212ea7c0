"""Blind channel identification from cyclostationarity, after Chevreuil and others."""
