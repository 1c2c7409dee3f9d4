"""How well does it control, beside fair baselines?"""
