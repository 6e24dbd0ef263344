"""The live page: sliders and equations on one side, their diagram and a run on the other."""
