"""Do the logs that people already have give a controller?"""
