"""The applications, as honest users run them.

Tokens are toy-sized and the "obfuscated" oracle is a Python object, so none of this protects
anything.
"""
