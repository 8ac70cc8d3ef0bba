"""The families' own networks. Their weights are shared across sites, so they serve any size.

A network is a torch module from an observation's parts to action outputs [batch][n] and values [batch][1]. The outputs
are logits on discrete tasks, and otherwise the means followed by the log deviations. In their place a family's network
may give the actions' distribution itself.
"""
