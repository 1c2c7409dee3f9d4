"""The parts of the guarded loop. Each judges one thing; `supervision/loop.py` acts on them."""
