"""MDST+ as QAOA problems: the spaces of states, their mixers, and the windows that keep them small."""
