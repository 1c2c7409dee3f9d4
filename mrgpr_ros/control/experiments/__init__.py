"""The kinds of experiment that the exciter plays."""
