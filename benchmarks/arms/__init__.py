"""How well do real arms follow a trajectory?"""
